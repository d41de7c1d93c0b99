import type { IncomingMessage, ServerResponse } from 'node:http';
import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import type { Environment } from '../../engine/run/environment';
import { principalFrom } from '../../identity/principal';
import { contextsFor, type Message } from './contexts';
import { nest } from './nest';
import type { Settings } from './options';
import type { NestProvider } from './provider';
import { NestRequest } from './request';

/**
 * Follows Nest's requests. The middleware begins one, so that other middleware and guards are part of it. The
 * interceptor adds what is known only after the guards, and begins one for a message that came by another transport.
 */
export class Requests implements NestInterceptor {
  /** The request-scoped providers that handlers need. Nest makes them asynchronously, so they are made ahead. */
  scoped: readonly NestProvider[] = [];
  private readonly byMessage = new WeakMap<object, NestRequest>();

  constructor(
    private readonly environment: Environment,
    private readonly findPrincipal: Settings['principal'],
  ) {}

  readonly middleware = (message: IncomingMessage, response: ServerResponse, next: () => void): void => {
    if (this.byMessage.has(message)) return next();
    const request = new NestRequest(this.environment);
    this.byMessage.set(message, request);
    const release = request.hold();
    request.enter(() => {
      response.once('finish', release).once('close', release);
      next();
    });
    if (response.closed) release();
  };

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    return new nest.Observable((subscriber) => {
      const request = this.requestOf(context);
      subscriber.add(request.hold());
      request.enter(() =>
        this.prepare(request, context)
          .then(() => subscriber.closed || next.handle().subscribe(subscriber))
          .catch((error: unknown) => subscriber.error(error)),
      );
    });
  }

  /** A middleware that goes on from a callback may have lost the ambient request, or be in another's. */
  private requestOf(context: ExecutionContext): NestRequest {
    const message = messageOf(context);
    const known = message && (this.byMessage.get(message) ?? (message.raw && this.byMessage.get(message.raw)));
    return known && !known.over ? known : new NestRequest(this.environment, known);
  }

  private async prepare(request: NestRequest, context: ExecutionContext): Promise<void> {
    const user = await this.findPrincipal?.(context);
    request.principal = user ? principalFrom(user, 'The principal option of PipeweaveModule') : undefined;
    if (this.scoped.length === 0 || context.getType() !== 'http') return;

    const contextOf = contextsFor(context.switchToHttp().getRequest<Message>());
    for (const provider of this.scoped) {
      const { target } = provider;
      // A failure is for the handler that needs the provider, which this route may never reach.
      const [made] = await Promise.allSettled([target.moduleRef.resolve(target.wrapper.token, contextOf(target))]);
      request.scoped.set(provider, made);
    }
  }
}

function messageOf(context: ExecutionContext): Message | undefined {
  const type = context.getType<string>();
  if (type === 'graphql') return context.getArgByIndex<{ req?: Message } | undefined>(2)?.req;
  return type === 'http' ? context.switchToHttp().getRequest<Message>() : undefined;
}
