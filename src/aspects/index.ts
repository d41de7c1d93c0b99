export { Cached } from './cache/cached';
export { Evicts } from './cache/evicts';
export type { CacheStore } from './cache/shared-store';

export { Retry, Timeout } from './resilience';

export { Transactional } from './transactions/transactional';
export { transactions, type Transactions } from './transactions/transactions';
