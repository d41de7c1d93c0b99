import { groupBy } from './group-by';

/** Something to be ordered. `before` and `after` hold the identities of others; one that is absent is ignored. */
export interface Orderable {
  readonly identity: unknown;
  readonly order: number | undefined;
  readonly before: readonly unknown[];
  readonly after: readonly unknown[];
}

export interface Ordering<T> {
  readonly sorted: T[];
  /** Groups whose order nothing decides. */
  readonly ties: T[][];
  /** Items that each have to come before the next, and the last before the first. */
  readonly cycles: T[][];
}

interface Vertex<T> {
  /** Absent from the gates that stand between one `order` and the next. */
  readonly item?: T;
  readonly earlier: Vertex<T>[];
  readonly later: Vertex<T>[];
  waiting: number;
}

/** Finds the one order that satisfies every item. The order of `items` never decides anything. */
export function sortItems<T extends Orderable>(items: readonly T[]): Ordering<T> {
  const vertices = connect(items);
  const result: Ordering<T> = { sorted: [], ties: [], cycles: [] };
  const left = new Set(vertices);
  let ready = vertices.filter((vertex) => vertex.waiting === 0);

  const release = (done: readonly Vertex<T>[]): Vertex<T>[] => {
    const freed: Vertex<T>[] = [];
    for (const vertex of done) left.delete(vertex);
    for (const vertex of done) {
      for (const later of vertex.later) {
        if (!left.has(later) || --later.waiting > 0) continue;
        for (const next of later.item ? [later] : release([later])) freed.push(next);
      }
    }
    return freed;
  };

  while (left.size > 0) {
    const round = ready.length > 0 ? ready : findCycle(left);
    const found = round.flatMap((vertex) => vertex.item ?? []);
    if (round !== ready) result.cycles.push(found);
    // Once there is a cycle, what looks like a tie may only be its echo.
    else if (found.length > 1 && result.cycles.length === 0) result.ties.push(found);
    for (const item of found) result.sorted.push(item);
    ready = release(round);
  }
  return result;
}

function connect<T extends Orderable>(items: readonly T[]): Vertex<T>[] {
  const vertices: Vertex<T>[] = items.map((item) => ({ item, earlier: [], later: [], waiting: 0 }));
  const edge = (from: Vertex<T>, to: Vertex<T>): void => {
    from.later.push(to);
    to.earlier.push(from);
    to.waiting++;
  };

  const byIdentity = groupBy(vertices, (vertex) => vertex.item!.identity);
  for (const vertex of vertices) {
    for (const other of vertex.item!.before) byIdentity.get(other)?.forEach((later) => edge(vertex, later));
    for (const other of vertex.item!.after) byIdentity.get(other)?.forEach((earlier) => edge(earlier, vertex));
  }

  const byOrder = groupBy(vertices, (vertex) => vertex.item!.order);
  const orders = [...byOrder.keys()].filter((order) => order !== undefined).sort((a, b) => a - b);
  for (let index = 1; index < orders.length; index++) {
    // A gate takes n + m edges where linking the two groups directly would take n * m.
    const gate: Vertex<T> = { earlier: [], later: [], waiting: 0 };
    for (const earlier of byOrder.get(orders[index - 1])!) edge(earlier, gate);
    for (const later of byOrder.get(orders[index])!) edge(gate, later);
    vertices.push(gate);
  }
  return vertices;
}

/** Every vertex that is left waits for another, so walking backwards must come round. */
function findCycle<T>(left: ReadonlySet<Vertex<T>>): Vertex<T>[] {
  const path = new Set<Vertex<T>>();
  let [vertex] = left;
  while (!path.has(vertex)) {
    path.add(vertex);
    vertex = vertex.earlier.find((earlier) => left.has(earlier))!;
  }
  const walked = [...path];
  return walked.slice(walked.indexOf(vertex)).reverse();
}
