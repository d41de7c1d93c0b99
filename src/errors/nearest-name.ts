/** The candidate that `name` most likely misspells, if any is close. */
export function nearestName(
  name: string,
  candidates: Iterable<string>,
  mostEdits = Math.max(2, Math.floor(name.length / 2)),
): string | undefined {
  let nearest: string | undefined;
  let least = mostEdits + 1;
  for (const candidate of candidates) {
    const distance = editDistance(name.toLowerCase(), candidate.toLowerCase());
    if (distance < least) {
      nearest = candidate;
      least = distance;
    }
  }
  return nearest;
}

function editDistance(from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column);
  for (let row = 0; row < from.length; row++) {
    const current = [row + 1];
    for (let column = 0; column < to.length; column++) {
      const replaced = above[column] + (from[row] === to[column] ? 0 : 1);
      current.push(Math.min(replaced, above[column + 1] + 1, current[column] + 1));
    }
    above = current;
  }
  return above[to.length];
}
