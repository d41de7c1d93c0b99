export { fileSessionStore } from './file-store';
export type { SessionOptions } from './manager';
export { memorySessionStore } from './memory-store';
export { sqlSessionStore } from './sql-store';
export type { SessionStore, StoredSession } from './store';
