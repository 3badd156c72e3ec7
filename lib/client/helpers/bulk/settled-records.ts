/** Counts the leading records of a source whose operations are all stored, or dropped through their own fault. */
export class SettledRecords {
  /** The operations before this one are settled. */
  operations = 0
  /** The first operation that is never going to be settled. */
  #limit = Number.POSITIVE_INFINITY
  /** The batches that have finished before an earlier one: their counts, by their first operation. */
  readonly #ahead = new Map<number, number>()
  /** In order, the numbers of unsettled operations after which their record has a further one. */
  readonly #continued: number[] = []
  #continuedBefore = 0

  noteContinued(operation: number): void {
    if (operation <= this.#limit) this.#continued.push(operation)
  }

  /** Of the batch's `count` operations, the first `settled` are settled. */
  noteBatch(first: number, count: number, settled: number): void {
    if (settled < count) this.#limit = Math.min(this.#limit, first + settled)
    if (first < this.#limit) this.#ahead.set(first, settled)
    for (
      let next = this.#ahead.get(this.operations);
      next;
      next = this.#ahead.get(this.operations)
    ) {
      this.#ahead.delete(this.operations)
      this.operations += next
    }
    this.#continuedBefore += this.#continued.splice(0, this.#continuedUpTo(this.operations)).length
  }

  /** `more` further operations are known to be settled. */
  count(more: number): number {
    const operations = this.operations + more
    return operations - this.#continuedBefore - this.#continuedUpTo(operations)
  }

  #continuedUpTo(end: number): number {
    const later = this.#continued.findIndex((operation) => operation >= end)
    return later < 0 ? this.#continued.length : later
  }
}
