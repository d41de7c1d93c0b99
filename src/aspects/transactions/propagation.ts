import { checkOptions, invalid } from '../options';

export type Propagation = 'required' | 'requires-new' | 'nested' | 'mandatory';

const PROPAGATIONS: readonly Propagation[] = ['required', 'requires-new', 'nested', 'mandatory'];

export interface TransactionOptions {
  /**
   * What to do inside a transaction: join it (`'required'`, the default), begin another (`'requires-new'`) or set a
   * savepoint (`'nested'`). `'mandatory'` joins it too, and fails where there is none.
   */
  readonly propagation?: Propagation;
}

export function propagationOf(owner: string, options: TransactionOptions): Propagation {
  checkOptions(owner, options, { propagation: 'string' });
  const { propagation = 'required' } = options;
  if (PROPAGATIONS.includes(propagation)) return propagation;
  throw invalid(`The propagation of ${owner} must be one of '${PROPAGATIONS.join("', '")}', not '${propagation}'.`);
}
