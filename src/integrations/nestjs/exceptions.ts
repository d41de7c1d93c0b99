import { lineageOf } from '../../contract/token';
import { HttpError } from '../../errors/http-error';
import { PipeweaveError } from '../../errors/pipeweave-error';
import { RejectedError } from '../../errors/rejected-error';
import { isValidationFailure } from '../../errors/validation-failure';
import type { Filter } from './insides';
import { nest } from './nest';

/** A rejection as the exception that Nest and the user's filters understand, unless a filter asks for it as it is. */
export function toException(error: unknown, filters: readonly Filter[]): unknown {
  if (!(error instanceof RejectedError || error instanceof HttpError) || isCaughtByName(error, filters)) return error;
  const reason = error instanceof RejectedError ? error.reason : error;
  if (reason instanceof nest.HttpException) return reason;
  // The wording of @RolesAllowed is about pipeweave's own server.
  const isDenial = error instanceof RejectedError && error.handler.startsWith('RolesAllowed(');
  if (reason instanceof HttpError && !isDenial)
    return new nest.HttpException(reason.message, reason.status, { cause: error });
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

/** Nest takes the first filter that fits, and one that names no class fits everything. */
function isCaughtByName(error: Error, filters: readonly Filter[]): boolean {
  const first = filters
    .map(({ exceptionMetatypes }) => exceptionMetatypes)
    .find((named) => named.length === 0 || named.some((type) => error instanceof type));
  return first?.some((type) => error instanceof type && lineageOf(type).includes(PipeweaveError)) ?? false;
}
