export type { AuthModule } from '../http/access/auth-module';
export type { Principal } from '../identity/principal';
export type { LoginEvent, LoginFailure } from '../http/access/login-event';
export type { Realm } from '../http/access/realm';

export { authenticator } from './authenticators/authenticator';
export { basicAuth } from './authenticators/basic';
export { clientCertAuth } from './authenticators/client-cert';
export { digestAuth } from './authenticators/digest';
export { formAuth } from './authenticators/form';
export { jwtAuth } from './authenticators/jwt';
export { signJwt } from './authenticators/jwt-sign';
export { memoryNonceStore, type NonceStore } from './authenticators/nonces';
export { trustedPrincipal } from './authenticators/trusted-principal';

export { hashPassword } from './passwords/scrypt';
export { verifyPassword } from './passwords/verify';

export { ldapRealm } from './realms/ldap/ldap-realm';
export { lockOutRealm } from './realms/lock-out';
export { memoryLockOutStore, type LockOutStore } from './realms/lock-out-store';
export { combinedRealm, loginModuleRealm } from './realms/login-modules';
export { memoryRealm } from './realms/memory';
export { sqlRealm } from './realms/sql';
export { usersFileRealm } from './realms/users-file/users-file';

export { currentPrincipal, RolesAllowed, runAs } from '../identity/roles-allowed';
export { singleSignOn } from './single-sign-on';
