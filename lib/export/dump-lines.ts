// Finds the parts of the lines that the addon writes for a page of hits.
const SOURCE_KEY = Buffer.from(',"_source":')
const ID_KEY = ',"_id":'
const ROUTING_KEY = ',"_routing":'
const LINE_FEED = 10

/** `id` and `routing` are JSON strings. The `_source` lies between `start` and `end`. */
export type HitVisitor = (
  id: string,
  routing: string | undefined,
  start: number,
  end: number,
) => void

/** Inside a string a quote has a backslash before it, so no id can pass for one of the keys. */
export function forEachHit(lines: Buffer, visit: HitVisitor): void {
  for (let at = 0; at < lines.length; ) {
    const sourceKey = lines.indexOf(SOURCE_KEY, at)
    const end = lines.indexOf(LINE_FEED, sourceKey)
    const head = lines.toString('utf8', at, sourceKey)
    const idAt = head.indexOf(ID_KEY) + ID_KEY.length
    const routingKey = head.indexOf(ROUTING_KEY, idAt)
    const routing = routingKey < 0 ? undefined : head.slice(routingKey + ROUTING_KEY.length)
    visit(
      head.slice(idAt, routingKey < 0 ? undefined : routingKey),
      routing,
      sourceKey + SOURCE_KEY.length,
      end - 1,
    )
    at = end + 1
  }
}
