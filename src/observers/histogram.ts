/** Buckets for each power of two, which gives two significant digits. */
const STEPS = 128;
/** As microseconds, some fifty days. */
const LARGEST = 2 ** 42 - 1;

/**
 * Counts whole numbers in the buckets of an HDR histogram. Node's own takes a lock for each value, which is a
 * tenth of all that observing a handler costs.
 */
export class Histogram {
  count = 0;
  private readonly buckets = new Float64Array(bucketOf(LARGEST) + 1);

  record(value: number): void {
    this.count++;
    this.buckets[value < 2 * STEPS ? value : bucketOf(Math.min(value, LARGEST))]++;
  }

  /** The top of the bucket that holds the value at this percentage. */
  percentile(percent: number): number {
    const rank = Math.max(1, Math.round((percent / 100) * this.count));
    let seen = 0;
    const bucket = this.buckets.findIndex((count) => (seen += count) >= rank);
    const doublings = Math.max(0, Math.floor(bucket / STEPS) - 1);
    return (bucket - doublings * STEPS + 1) * 2 ** doublings - 1;
  }
}

function bucketOf(value: number): number {
  const doublings = Math.floor(Math.log2(value / STEPS));
  return doublings * STEPS + Math.floor(value / 2 ** doublings);
}
