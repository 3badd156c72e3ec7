// A consumer that feeds an index from a partitioned queue, and may be killed at any time.
//
//   node queue-consumer.mjs FOLDER INDEX
//
// Files stand in for the broker. FOLDER/N.log has one message on each line, and N.offset counts
// those that are committed. A message is {"id": …, "document": …}, without a document for a delete.
import { appendFile, readdir, readFile, rename, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { ClientBuilder } from 'elasticsearch-futures'

/** @typedef {{ partition: string, offset: number, text: string }} Message */

const [folder, index] = process.argv.slice(2)
const client = ClientBuilder.create().build().promises
let isStopping = false

/** The messages of a partition from an offset on, as they come. @param {string} partition @param {number} first */
async function* messagesOf(partition, first) {
  for (let offset = first; !isStopping; await sleep(200)) {
    const lines = (await readFile(join(folder, `${partition}.log`), 'utf8'))
      .split('\n')
      .slice(0, -1)
    while (offset < lines.length) yield { partition, offset, text: lines[offset++] }
  }
}

/** @param {string} partition @param {number} offset */
async function commit(partition, offset) {
  const path = join(folder, `${partition}.offset`)
  await writeFile(`${path}.new`, String(offset), { flush: true })
  await rename(`${path}.new`, path)
}

/** @param {Message} message @param {unknown} reason */
const deadLetter = (message, reason) =>
  appendFile(join(folder, 'dead-letters'), `${JSON.stringify({ ...message, reason })}\n`, {
    flush: true,
  })

/**
 * A message may come again after a crash. Its own id makes the repeat harmless.
 * @param {Message} message @returns {Promise<import('elasticsearch-futures').BulkAction | null>}
 */
async function actionFor(message) {
  try {
    const { id, document } = JSON.parse(message.text)
    if (id === undefined) throw new Error('it has no id')
    return document ? [{ index: { _id: id } }, document] : { delete: { _id: id } }
  } catch (error) {
    await deadLetter(message, String(error))
    return null
  }
}

/**
 * One helper for each partition keeps its order, and makes `settled` an offset in it.
 * @param {string} partition @param {number} first
 */
function consume(partition, first) {
  return client.helpers.bulk({
    datasource: messagesOf(partition, first),
    index,
    retries: Number.POSITIVE_INFINITY,
    flushBytes: 64 * 1024,
    onDocument: actionFor,
    // A retryable message is never committed, so it comes again after a restart.
    onDrop: ({ document, error, retryable }) => retryable || deadLetter(document, error.reason),
    onFlush: ({ settled }) => commit(partition, first + settled),
  })
}

const partitions = (await readdir(folder)).flatMap((name) => /^(\d+)\.log$/.exec(name)?.[1] ?? [])
const offsets = await Promise.all(
  partitions.map((partition) =>
    readFile(join(folder, `${partition}.offset`), 'utf8').catch((error) =>
      error.code === 'ENOENT' ? 0 : Promise.reject(error),
    ),
  ),
)
const feeds = partitions.map((partition, at) => consume(partition, Number(offsets[at])))
process.once('SIGTERM', () => {
  isStopping = true
  for (const feed of feeds) feed.abort()
})
await Promise.all(feeds)
