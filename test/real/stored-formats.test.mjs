// The files of dumps and copies, as their first release wrote them. These must go on opening.
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { runEsf, scratch, times } from '../support/product.mjs'
import { allNumbers, freeName, onServers } from '../support/real.mjs'

onServers(['elasticsearch-9'], (server) => {
  /** The files tell of this index, of whose four documents two had been dealt with. */
  function interrupted() {
    const client = server.client()
    const index = 'stored-format'
    onTestFinished(() =>
      client.indices.delete({ index: [index, `${index}-copy`], ignore_unavailable: true }),
    )
    client.bulk({ index, operations: times(4, (n) => [{ index: { _id: n } }, { n }]).flat() })
    const { folder: cwd } = scratch()
    cpSync(new URL('stored', import.meta.url), cwd, { recursive: true })
    const esf = (...args) => runEsf([...args, '--url', server.url, '--json'], { cwd })
    return { client, index, cwd, esf }
  }

  test('a dump goes on from a checkpoint of version 1', async () => {
    const { index, cwd, esf } = interrupted()
    const { stdout } = await esf('dump', 'dump-v1', '--index', index, '--resume')
    expect(JSON.parse(stdout)).toMatchObject({ complete: true, successful: 4, resumed: 2 })
    const lines = readFileSync(join(cwd, 'dump-v1'), 'utf8').trimEnd().split('\n')
    expect(lines.map((line) => JSON.parse(line)._source.n)).toEqual([0, 1, 2, 3])
  })

  test('a copy goes on from a checkpoint of version 1', async () => {
    const { client, index, esf } = interrupted()
    const target = `${index}-copy`
    client.bulk({
      index: target,
      operations: times(2, (n) => [{ index: { _id: n } }, { n }]).flat(),
    })
    const { stdout } = await esf(
      'copy',
      '--from-index',
      index,
      '--index',
      target,
      '--checkpoint',
      'copy-v1.esf-checkpoint',
      '--resume',
    )
    expect(JSON.parse(stdout)).toMatchObject({ complete: true, successful: 4, resumed: 2 })
    expect(await allNumbers(client, target)).toEqual([0, 1, 2, 3])
  })

  test('a dump is restored with an index file of version 1', async () => {
    const { client, esf } = interrupted()
    const index = freeName(client)
    expect(
      (await esf('load', 'dump-v1.partial', '--index', index, '--mapping', 'index-v1.json')).status,
    ).toBe(0)
    expect(client.get({ index, id: 1 })._source).toEqual({ n: 1 })
    expect(client.indices.getMapping({ index })[index].mappings.properties).toEqual({
      n: { type: 'short' },
    })
  })
})
