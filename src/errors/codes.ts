/** Every code that a `PipeweaveError` can carry. A code never changes its meaning. */
export type ErrorCode =
  // Start-up and configuration
  | 'PW_WIRING'
  | 'PW_CONSTRUCTION'
  | 'PW_NO_PROVIDER'
  | 'PW_OUTSIDE_RUN'
  | 'PW_INVALID_OPTION'
  | 'PW_MISSING_PEER'
  | 'PW_LIFECYCLE'
  | 'PW_CLOSED'
  // Chains and runs
  | 'PW_INVALID_STEP'
  | 'PW_REJECTED'
  | 'PW_BAD_VERDICT'
  | 'PW_INVALID_NEXT'
  | 'PW_NO_ROUTE'
  | 'PW_ASYNC_HANDLER'
  | 'PW_TOO_MANY_LOOPS'
  | 'PW_TIMEOUT'
  | 'PW_POOL_FULL'
  // Transactions and caches
  | 'PW_NO_TRANSACTION'
  | 'PW_TRANSACTION_ENDED'
  | 'PW_ROLLED_BACK'
  | 'PW_NOT_CACHEABLE'
  // HTTP
  | 'PW_HTTP'
  | 'PW_LISTEN'
  | 'PW_TOO_MANY_FORWARDS'
  | 'PW_SESSION'
  | 'PW_STORE_UNAVAILABLE'
  // Security
  | 'PW_REALM_UNAVAILABLE'
  | 'PW_USERS_FILE'
  // Queues
  | 'PW_NOT_SERIALISABLE'
  | 'PW_QUEUE_UNAVAILABLE'
  | 'PW_NO_RUN'
  | 'PW_INCOMPATIBLE_RUN'
  | 'PW_KEY_REUSED'
  | 'PW_CANCELLED'
  | 'PW_NOT_COMPENSATED'
  | 'PW_RUN_ASLEEP'
  | 'PW_RUN_INTERRUPTED';
