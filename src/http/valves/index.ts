export { accessLog } from './access-log';
export { csrf, csrfToken } from './csrf';
export { errorReport } from './error-report';
export { forwardedAddress } from './forwarded-address';
export { fromMiddleware, type Middleware } from './middleware';
export { remoteAddress, remoteHost } from './remote-filter';
export { requestDumper } from './request-dumper';
export { responseHeaders } from './response-headers';
