export type { Application } from './application/application';
export { bootstrap } from './application/bootstrap';
export type {
  ApplicationDescription,
  ChainDescription,
  ProviderDescription,
  StepDescription,
} from './application/describe';
export type { ChainEditor } from './application/editor';
export type { ApplicationOptions } from './application/options';
export { EnablePipelines } from './application/root';

export { createChain } from './chain/builder';
export type { Chain } from './chain/chain';

export type { Hooks } from './container/hooks';

export type { AnyCall, Call } from './contract/call';
export type { Flow, Handler, Next, Step } from './contract/handler';
export type { Ended, HandlerEvent, RunEvent, RunObserver } from './contract/observer';
export type { Outcome } from './contract/outcome';
export { createKey, type Key, type Run, type RunOptions } from './contract/run';
export { createToken, type Class, type Token } from './contract/token';
export { breakOut, finish, reject, type Ending, type Verdict } from './contract/verdict';

export { Bean } from './decorators/bean';
export { Component, Configuration, Observer, Service } from './decorators/component';
export { createDecorator, type Decorator } from './decorators/create-decorator';
export type { DecoratedMethod } from './decorators/definition';
export { all, optional } from './decorators/dependency';
export { Parse } from './decorators/parse';
export { Pipeline } from './decorators/pipeline';
export { provide, type Provider } from './decorators/provide';
export { provideConfig } from './decorators/provide-config';
export { everyRoute, route, RouteTable, type Route } from './decorators/route';
export { Use } from './decorators/use';
export { Validate } from './decorators/validate';

export { currentRun } from './engine/run/ambient';
export { createAmbient, type Ambient } from './engine/run/ambient-value';

export type { ErrorCode } from './errors/codes';
export { PipeweaveError } from './errors/pipeweave-error';
export { RejectedError } from './errors/rejected-error';
export { isValidationFailure, type ValidationFailure } from './errors/validation-failure';
export { WiringError, type WiringProblem } from './errors/wiring-error';

export { PipelineExecutor } from './executor/executor';

export { attempt } from './flow/attempt';
export { choose } from './flow/choose';
export { forEach } from './flow/for-each';
export { loop } from './flow/loop';
export { parallel } from './flow/parallel';
export { policy } from './flow/policy';
export { retry, type RetryOptions } from './flow/retry';
export { sleep } from './flow/sleep';
export { timeout } from './flow/timeout';
export { when } from './flow/when';

export type { LifecycleEvent, LifecycleState } from './lifecycle/lifecycle';
export type { Logger } from './lifecycle/logger';

export { handlerStats, type HandlerStats } from './observers/handler-stats';
export { runRecorder, type RecordedRun, type RunRecorder } from './observers/recorder';
export { stepLogger } from './observers/step-logger';

export { schemaOf, type ClassSchema } from './validation/schema';
export { validate } from './validation/validate';
