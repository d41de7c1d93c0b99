import type { ServerResponse } from 'node:http';
import type { ArgumentsHost } from '@nestjs/common';
import { lineageOf } from '../../contract/token';
import { HttpError } from '../../errors/http-error';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { RejectedError } from '../../errors/rejected-error';
import { isUnavailable } from '../../errors/unavailable';
import { isValidationFailure } from '../../errors/validation-failure';
import type { Filter } from './insides';
import { nest } from './nest';

/** One of our errors as the exception that Nest and the user's filters understand, unless a filter asks for it as it is. */
export function toException(error: unknown, filters: readonly Filter[], host: ArgumentsHost): unknown {
  if (!(error instanceof PipeweaveError) || isCaughtByName(error, filters)) return error;
  if (isUnavailable(error)) return withStatus(503, 'Service Unavailable', error, true);
  if (!(error instanceof RejectedError || error instanceof HttpError)) return error;
  const reason = error instanceof RejectedError ? error.reason : error;
  if (reason instanceof nest.HttpException) return reason;
  // The wording of @RolesAllowed is about pipeweave's own server.
  const isDenial = error instanceof RejectedError && error.handler.startsWith('RolesAllowed(');
  if (reason instanceof HttpError && !isDenial) {
    try {
      setHeaders(host, reason.headers);
    } catch (badHeader) {
      return badHeader;
    }
    return withStatus(reason.status, reason.message, error, reason.status >= 500 && reason.cause !== undefined);
  }
  if (isValidationFailure(reason)) {
    const fields = reason.fields.map(({ path, message }) => ({ path, message }));
    return new nest.BadRequestException(
      { statusCode: 400, message: 'The request is not valid.', fields },
      { cause: error },
    );
  }
  // Any other reason was not written for clients.
  return new nest.ForbiddenException({ statusCode: 403, message: 'Forbidden' }, { cause: error });
}

/** Nest logs no `HttpException`, so a failure would leave no trace. */
function withStatus(status: number, message: string, cause: Error, isFailure: boolean): Error {
  if (isFailure) new nest.Logger('pipeweave').error(cause);
  return new nest.HttpException(message, status, { cause });
}

function setHeaders(host: ArgumentsHost, headers: HttpError['headers']): void {
  if (host.getType() !== 'http') return;
  const reply = host.switchToHttp().getResponse<ServerResponse & { raw?: ServerResponse }>();
  for (const [name, value] of Object.entries(headers)) {
    const response = reply.raw ?? reply;
    if (!response.headersSent) response.setHeader(name, value);
  }
}

/** Nest takes the first filter that fits, and one that names no class fits everything. */
function isCaughtByName(error: Error, filters: readonly Filter[]): boolean {
  const first = filters
    .map(({ exceptionMetatypes }) => exceptionMetatypes)
    .find((named) => named.length === 0 || named.some((type) => error instanceof type));
  return first?.some((type) => error instanceof type && lineageOf(type).includes(PipeweaveError)) ?? false;
}
