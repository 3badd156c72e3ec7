// No encoding is guessed: text is UTF-8, or what its mark or the flag says.
import { readFileSync, writeFileSync } from 'node:fs'
import { gzipSync } from 'node:zlib'
import iconv from 'iconv-lite'
import { expect, test } from 'vitest'
import { connect, esf, runLoad, scratch } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const accept = ({ path, bulk }) => (path.endsWith('_bulk') ? bulk() : { body: {} })
const load = (server, args, options) =>
  runLoad([...args, '--index', 'a', '--url', server.url], { cwd: scratch().folder, ...options })
const writes = async (server) =>
  (await server.requests()).filter(({ method }) => method !== 'GET' && method !== 'HEAD')

test.each([
  ['windows-1250', 'Małgorzata Dąbrowska z Gdańska', 3],
  ['windows-1252', 'Søren has 5 €', 3],
  ['windows-1254', 'Eskişehir', 3],
  ['macintosh', 'Garçon', 3],
  ['shift_jis', 'さとうさんは東京の町にすんでいます', 3],
  ['utf-16be', 'Łódź', 1],
])('%s is refused with its line, and read when it is named', async (encoding, text, line) => {
  const path = scratch().file('in.csv', iconv.encode(`n,t\n1,plain\n2,${text}\n`, encoding))
  expect(await runLoad([path, '--dry-run'])).toMatchObject({
    status: 2,
    stdout: '',
    stderr: expect.stringMatching(new RegExp(`line ${line}\\b.*--encoding`)),
  })
  expect((await runLoad([path, '--dry-run', '--encoding', encoding])).stdout).toContain(`"${text}"`)
})

const LATE = Buffer.from(`${'{"t":"plain"}\n'.repeat(50_000)}{"t":"\xe9"}\n`, 'latin1')

test.each([
  ['NDJSON', LATE, []],
  ['gzip', gzipSync(LATE), []],
  ['lines', LATE, ['--format', 'lines']],
  ['another encoding', LATE, ['--encoding', 'ascii']],
])('a bad byte at the end of %s stops the load before it sends', async (_, content, flags) => {
  const server = await serve(accept)
  const path = scratch().file('in', content)
  expect(await load(server, [path, ...flags])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/line 50001: .*--encoding/),
  })
  await expect(
    connect(server).helpers.bulk({ datasource: esf.readRecords(path), index: 'a' }),
  ).rejects.toThrow('line 50001')
  expect(await writes(server)).toEqual([])
})

test('a bad byte late in a stream ends the load, and the records before it are stored', async () => {
  const { status, stdout } = await load(await serve(accept), ['--json'], { input: LATE })
  expect([status, JSON.parse(stdout)]).toMatchObject([
    2,
    { successful: 50_000, failed: 1, error: expect.stringContaining('line 50001') },
  ])
})

test('a byte-order mark wins over the flag', async () => {
  const path = scratch().file('in', '\ufeff{"t":"é"}')
  expect((await runLoad([path, '--dry-run', '--encoding', 'latin1'])).stdout).toBe('{"t":"é"}\n')
})

test.each([
  ['keeps the encoding of its plan', 'windows-1254', []],
  ['without an encoding accepts the flag', undefined, ['--encoding', 'windows-1254']],
])('a checkpoint %s', async (_, encoding, flags) => {
  const { file } = scratch()
  const path = file('in', iconv.encode('{"t":"Eskişehir"}\n', 'windows-1254'))
  const checkpoint = `${path}.checkpoint`
  const failing = await serve(({ path }) => (path.endsWith('_bulk') ? 'reset' : { body: {} }))
  await load(failing, [path, '--checkpoint', checkpoint, '--retries', '0', '--encoding', 'latin1'])
  const stored = JSON.parse(readFileSync(checkpoint, 'utf8'))
  stored.flags.encoding = undefined
  stored.files[0].plan.encoding = encoding
  writeFileSync(checkpoint, JSON.stringify(stored))
  const server = await serve(accept)
  await load(server, [path, '--checkpoint', checkpoint, '--resume', ...flags])
  expect((await writes(server))[0].body).toContain('Eskişehir')
})

test('the helper drops bytes that are not UTF-8, and does not store them garbled', async () => {
  const bad = Buffer.from('{"t":"\xe9"}\n', 'latin1')
  for (const datasource of [bad, [bad]])
    expect(
      await connect(await serve(accept)).helpers.bulk({ datasource, index: 'a', onDrop() {} }),
    ).toMatchObject({ successful: 0, failed: 1 })
})
