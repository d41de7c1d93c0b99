import { createChain, finish, reject } from 'pipeweave';

interface Order {
  readonly sku: string;
  readonly quantity: number;
}

const catalogue = new Map([['tea', { cents: 450, stock: 20 }]]);

class CheckParameters {
  handle({ quantity }: Order) {
    return (Number.isInteger(quantity) && quantity > 0) || reject('The quantity must be a whole number.');
  }
}

class CheckStock {
  handle({ sku, quantity }: Order) {
    const stock = catalogue.get(sku)?.stock ?? 0;
    return quantity <= stock || reject(`Only ${stock} of ${sku} in stock.`);
  }
}

class Price {
  handle({ sku, quantity }: Order) {
    const cents = (catalogue.get(sku)?.cents ?? 0) * quantity;
    return finish(quantity >= 10 ? Math.round(cents * 0.9) : cents);
  }
}

const preview = createChain<Order>()
  .addLast('parameters', new CheckParameters())
  .addLast('stock', new CheckStock())
  .setBasic('price', new Price());

for (const quantity of [2, 10, 1.5, 21]) {
  const outcome = preview.runSync({ sku: 'tea', quantity });
  if (outcome.ok) console.log(`${quantity} tea: ${outcome.value} cents`);
  else if (outcome.status === 'rejected')
    console.log(`${quantity} tea: refused by ${outcome.handler}. ${outcome.reason}`);
  else throw outcome.error;
}
