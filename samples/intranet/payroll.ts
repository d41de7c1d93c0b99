import { Service } from 'pipeweave';
import { RolesAllowed } from 'pipeweave/security';

@Service()
export class Payroll {
  private readonly salaries = [52_000, 48_000];

  /** The one check serves the page and the API alike. */
  @RolesAllowed('payroll')
  total(): number {
    return this.salaries.reduce((sum, salary) => sum + salary, 0);
  }
}
