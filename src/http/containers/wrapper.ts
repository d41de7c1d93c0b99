import { isClass, type Class } from '../../contract/token';
import { Ending } from '../../contract/verdict';
import { stepName, type StepNode } from '../../engine/plan/plan';
import type { Block } from '../../engine/run/block';
import type { Environment } from '../../engine/run/environment';
import { isThenable } from '../../engine/run/maybe-async';
import type { RunState } from '../../engine/run/run-state';
import { Stop } from '../../engine/run/stop';
import { HttpError } from '../../errors/http-error';
import { checkCount, checkKeys, invalidOption } from '../../errors/options';
import { rolesAllowedOn } from '../../identity/roles-allowed';
import { replyOf } from '../exchange/reply';
import { sendStream } from '../exchange/send-stream';
import { isStream } from '../exchange/source';
import { compileBlock } from './compile';
import { type OpenExchange } from './open-exchange';
import type { BodyLimit, EndpointEntry, EndpointFunction, EndpointMethods, EndpointTarget } from './options';
import { basicStep, planValves, refuseAccessValves, type PlannedValve } from './valve-plan';

const METHODS = ['get', 'head', 'post', 'put', 'patch', 'delete', 'options'] as const;

export function bodyBytesOf(owner: string, limits: BodyLimit | undefined): number | undefined {
  if (limits === undefined) return undefined;
  checkKeys(`${owner}: limits`, limits, ['bodyBytes']);
  return limits.bodyBytes === undefined ? undefined : checkCount('limits.bodyBytes', limits.bodyBytes, 0);
}

/** The innermost container: one endpoint and its own valves. Its context starts and stops them. */
export class Wrapper {
  readonly valves: readonly PlannedValve[];
  readonly type: Class<object> | undefined;
  /** The endpoint, where it was given as an object. */
  readonly object: object | undefined;
  readonly name: string;
  readonly bodyBytes: number | undefined;
  block!: Block;
  /** The name of its method for each HTTP method. Absent for a function. */
  private served: ReadonlyMap<string, string> | undefined;
  private readonly serve: EndpointFunction;

  constructor(
    readonly pattern: string,
    entry: EndpointEntry,
  ) {
    const wrapped = typeof entry === 'object' && entry !== null && 'use' in entry;
    if (wrapped) checkKeys(`The endpoint '${pattern}'`, entry, ['use', 'valves', 'limits']);
    this.bodyBytes = wrapped ? bodyBytesOf(`The endpoint '${pattern}'`, entry.limits) : undefined;
    const target = (wrapped ? entry.use : entry) as EndpointTarget;
    this.valves = planValves(wrapped ? entry.valves : []);
    refuseAccessValves(this.valves.map(({ node }) => node));
    this.type = isClass(target) ? (target as Class<object>) : undefined;
    this.object = typeof target === 'object' ? target : undefined;
    this.name = this.type || typeof target === 'object' ? stepName(target).replace(/^anonymous$/, pattern) : pattern;
    const plain = typeof target === 'function' && !this.type ? (target as EndpointFunction) : undefined;
    // A function serves every method, so it would give its data to anybody who poses as a preflight.
    this.serve = plain
      ? (exchange, run) => ((exchange as OpenExchange).unchecked ? undefined : plain(exchange, run))
      : this.byMethod(target);
  }

  get methods(): readonly string[] | undefined {
    return this.served && [...this.served.keys()];
  }

  compile(valves: readonly StepNode[], environment: Environment): void {
    const { serve, name } = this;
    const keep = (exchange: OpenExchange, run: RunState, result: unknown): unknown => {
      if (result instanceof Ending && result.kind !== 'finish') return result;
      const value = replyOf(exchange, result instanceof Ending ? result.value : result);
      if (isStream(value)) return sendStream(exchange, value);
      // A forward that it did not await still has steps to run.
      if (!exchange.hasLeft(run)) exchange.replied = true;
      if (value !== undefined) exchange.reply = value;
      return new Stop('finish', exchange.reply, name);
    };
    const basic = basicStep(name, (exchange, run) => {
      const value = serve(exchange, run);
      return isThenable(value) ? value.then((settled) => keep(exchange, run, settled)) : keep(exchange, run, value);
    });
    this.block = compileBlock([...valves, basic], environment);
  }

  rolesAllowedFor(method: string): readonly (readonly string[])[] {
    const type = this.type ?? (this.object?.constructor as Class | undefined);
    const name = this.served?.get(method);
    return type && name ? rolesAllowedOn(type, name) : [];
  }

  private byMethod(target: EndpointTarget): EndpointFunction {
    const { type } = this;
    const shape: EndpointMethods | undefined = type ? type.prototype : target;
    const served = new Map(
      METHODS.filter((method) => typeof shape?.[method] === 'function').map((method) => [method.toUpperCase(), method]),
    );
    if (served.size === 0) {
      throw invalidOption(
        `The endpoint '${this.pattern}' serves nothing. Give a function, or a class with methods such as get() and post().`,
      );
    }
    if (served.has('GET') && !served.has('HEAD')) served.set('HEAD', 'get');
    this.served = served;
    const allow = [...new Set([...served.keys(), 'OPTIONS'])].join(', ');
    return (exchange, run) => {
      const method = served.get(exchange.method);
      if (method) return ((type ? run.resolve(type) : shape) as EndpointMethods)[method]!(exchange, run);
      if (exchange.method !== 'OPTIONS') throw new HttpError(405, undefined, { headers: { Allow: allow } });
      return exchange.setHeader('Allow', allow);
    };
  }
}
