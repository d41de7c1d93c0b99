export { redisLockOutStore, redisNonceStore } from './security-stores';
export { redisSessionStore, redisSignOnStore } from './session-store';
