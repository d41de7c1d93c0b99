import { Bean, Configuration, createToken, Pipeline, Service } from 'pipeweave';

export const RATE = createToken<number>('RATE');
export const made: string[] = [];

@Configuration()
export class Rates {
  @Bean(RATE)
  rate() {
    made.push('rate');
    return 2;
  }
}

@Service()
export class Till {
  total(cents: number) {
    return cents;
  }
}

@Pipeline({ service: Till, method: 'total', order: 1, deps: [RATE] })
export class Tax {
  constructor(readonly rate: number) {}
  handle(call) {
    call.args[0] *= this.rate;
  }
}

@Pipeline({ service: Till, method: 'total', after: Tax })
export class Tip {
  handle(call) {
    call.args[0] += 1;
  }
}

export const components = [Rates, Till, Tax, Tip];
