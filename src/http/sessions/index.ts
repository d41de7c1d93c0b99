export { fileSessionStore } from './file-store';
export type { SessionOptions } from './manager';
export { memorySessionStore } from './memory-store';
export type { Session, SessionEvent } from './session';
export { sqlSessionStore } from './sql-store';
export type { SessionStore, StoredSession } from './store';
