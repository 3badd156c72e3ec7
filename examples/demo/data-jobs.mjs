// The demo's jobs that move data: a load, a dump and a copy. Ours run as commands, start-up included.
import { execFileSync } from 'node:child_process'
import { appendFileSync, createReadStream, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { root } from '../../scripts/lib/system.mjs'

const COUNT = Number(process.argv[2] ?? 100_000)
const WARM_UP = COUNT / 3

/** @param {import('../demo.mjs').Place} place @returns {Promise<import('../demo.mjs').Job[]>} */
export async function dataJobs({ url, official, index, folder }) {
  const [theirs, ours] = [`${index}-official`, `${index}-ours`]
  const lines = Array.from({ length: COUNT }, (_, n) =>
    JSON.stringify({
      title: `Book ${n}`,
      pages: 100 + (n % 900),
      shelf: n % 50,
      lent: n % 7 === 0,
    }),
  )
  writeFileSync(join(folder, 'books.ndjson'), lines.join('\n'))

  /** The URL may hold a password, so it stays off the command line. @param {string[]} args */
  const esf = (...args) =>
    JSON.parse(
      execFileSync(process.execPath, [join(root, 'dist/cli/main.js'), ...args, '--json'], {
        cwd: folder,
        env: { ...process.env, ELASTICSEARCH_URL: url },
        encoding: 'utf8',
        stdio: 'pipe',
      }),
    ).successful
  const pages = () => official.helpers.scrollSearch({ index: theirs, size: 5000, sort: '_doc' })
  async function* hits() {
    for await (const { body } of pages()) yield* body.hits.hits
  }
  const store = async (/** @type {string} */ target, /** @type {any} */ datasource) =>
    (
      await official.helpers.bulk({
        datasource,
        onDocument: () => ({ index: { _index: target } }),
        refreshOnCompletion: target,
      })
    ).successful
  // Whichever side went first would otherwise pay for the server's compiler.
  await store(index, lines.slice(0, WARM_UP))

  return [
    {
      name: `esf load: a file of ${COUNT.toLocaleString('en-US')} documents`,
      official: async () =>
        `${await store(theirs, createInterface(createReadStream(join(folder, 'books.ndjson'))))} stored`,
      ours: () => `${esf('load', 'books.ndjson', '--index', ours, '--refresh')} stored`,
    },
    {
      name: 'esf copy: to another index',
      async official() {
        const { successful } = await official.helpers.bulk({
          datasource: hits(),
          onDocument: ({ _id, _source }) => [{ index: { _index: `${theirs}-copy`, _id } }, _source],
          refreshOnCompletion: `${theirs}-copy`,
        })
        return `${successful} copied`
      },
      ours: () => `${esf('copy', '--from-index', ours, '--index', `${ours}-copy`)} copied`,
    },
    {
      name: 'esf dump: to a file',
      async official() {
        let written = 0
        for await (const { body } of pages()) {
          const page = body.hits.hits.map((/** @type {object} */ hit) => `${JSON.stringify(hit)}\n`)
          appendFileSync(join(folder, 'official.ndjson'), page.join(''))
          written += page.length
        }
        return `${written} written`
      },
      ours: () => `${esf('dump', 'ours.ndjson', '--index', ours)} written`,
    },
  ]
}
