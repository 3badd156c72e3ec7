/**
 * Closes generators that were dropped half way, whose `finally` blocks would otherwise never run.
 */
const dropped = new FinalizationRegistry<AsyncGenerator<unknown, void, undefined>>((lists) => {
  lists.return().catch(() => {})
})

/**
 * The items of a generator of lists. `yield*` would do the same, but it awaits each item three
 * times, which takes longer than parsing a small hit.
 */
export function eachOf<Item>(
  lists: AsyncGenerator<Item[], void, undefined>,
): AsyncGenerator<Item, void, undefined> {
  let list: Item[] = []
  let at = 0
  /** Overlapping calls of `next` wait for the same list, and are answered in their order. */
  let fetching: Promise<boolean> | undefined
  const fetch = async () => {
    try {
      const { done, value } = await lists.next()
      list = value ?? []
      at = 0
      return !done
    } finally {
      fetching = undefined
    }
  }
  const ended = { done: true as const, value: undefined }
  const end = async (ending: Promise<unknown>) => {
    list = []
    await ending
    list = []
    return ended
  }
  const items: AsyncGenerator<Item, void, undefined> = Object.assign(
    Object.create(Object.getPrototypeOf(lists)),
    {
      next() {
        if (at < list.length) return Promise.resolve({ done: false, value: list[at++] })
        fetching ??= fetch()
        return fetching.then((hasMore) => (hasMore ? items.next() : ended))
      },
      return: () => end(lists.return()),
      throw: (error: unknown) => end(lists.throw(error)),
    },
  )
  dropped.register(items, lists)
  return items
}
