/** Stands for any segment. No pattern has it as a segment of its own. */
export const ANY = '*';
/** Deeper than the `:param` patterns go that might take a path from a `/prefix/*`. */
const DEEP = 16;

interface Shape {
  readonly segments: readonly string[];
  /** Whether more segments may follow. */
  readonly open: boolean;
  readonly extension: string;
}

/** Paths that both patterns may match, the most general first. A better pattern may still take any of them. */
export function sharedPaths(onePattern: string, otherPattern: string): string[] {
  if (beginApart(onePattern, otherPattern)) return [];
  const shapes = [shapeOf(onePattern), shapeOf(otherPattern)];
  const least = Math.max(...shapes.map(({ segments }) => segments.length));
  if (shapes.some(({ open, segments }) => !open && segments.length < least)) return [];
  const segments: string[] = [];
  for (let index = 0; index < least; index++) {
    const [one = ANY, other = ANY] = shapes.map((shape) => shape.segments[index]);
    if (one !== other && one !== ANY && other !== ANY) return [];
    segments.push(one === ANY ? other : one);
  }
  const extension = shapes[0].extension || shapes[1].extension;
  const depths = shapes.every(({ open }) => open) ? [1, DEEP, 0] : [0];
  return depths.map((more) => {
    const path = `/${[...segments, ...Array<string>(more).fill(ANY)].join('/')}`;
    return path.endsWith(ANY) ? path + extension : path;
  });
}

/** Most pairs differ before either has a wildcard, and every endpoint is held against every constraint. */
function beginApart(one: string, other: string): boolean {
  // The last slash of `/a/*` need not be in a path, so running out is no difference.
  for (let index = 0; index < Math.min(one.length, other.length); index++) {
    if ('*:'.includes(one[index]) || '*:'.includes(other[index])) return false;
    if (one[index] !== other[index]) return true;
  }
  return false;
}

function shapeOf(pattern: string): Shape {
  if (pattern === '/' || pattern.startsWith('*.')) return { segments: [], open: true, extension: pattern.slice(1) };
  const open = pattern.endsWith('/*');
  const written = pattern.split('/').slice(1, open ? -1 : undefined);
  return { segments: written.map((segment) => (segment.startsWith(':') ? ANY : segment)), open, extension: '' };
}
