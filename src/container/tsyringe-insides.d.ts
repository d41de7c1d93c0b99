declare module 'tsyringe/dist/cjs/dependency-container' {
  /** Has an entry for each `@injectable` class. */
  export const typeInfo: ReadonlyMap<unknown, unknown>;
}
