// The commands' files, as the releases that introduced them wrote them. These must go on opening.
import { cpSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { runEsf, scratch, times } from '../support/product.mjs'
import { allHits, allNumbers, freeName, onServers } from '../support/real.mjs'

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

onServers(['elasticsearch-9'], (server) => {
  const index = 'stored'
  const ALL_SIX = [0, 1, 2, 3, 4, 5]

  /** The files tell of an index of six documents, and of a target that had `numbers` of them. */
  function interrupted(file, target, numbers = []) {
    const client = server.client()
    const { folder: cwd } = scratch()
    cpSync(new URL('stored', import.meta.url), cwd, { recursive: true })
    let text = readFileSync(join(cwd, file), 'utf8')
    const create = (name, ids) => {
      client.indices.create({ index: name, settings: { number_of_shards: 2 } })
      onTestFinished(() => client.indices.delete({ index: name }))
      for (const n of ids) client.index({ index: name, id: n, document: { n } })
      return client.indices.stats({ index: name, level: 'shards' }).indices[name]
    }
    // A server chooses the uuids, so the file must name those of this test's indices.
    const { uuid, shards } = create(index, ALL_SIX)
    const histories = Object.values(shards).map(([copy]) => copy.commit.user_data.history_uuid)
    text = text
      .replace(/(?<="stored": ?")[\w-]{22}/, uuid)
      .replace(/(?<="history": ")[^"]+/g, () => `${uuid} ${histories.shift()}`)
    if (target) text = text.replace(/(?<="uuids": \[\s*")[^"]+/, create(target, numbers).uuid)
    writeFileSync(join(cwd, file), text)
    const esf = async (...args) =>
      JSON.parse((await runEsf([...args, '--url', server.url, '--json'], { cwd })).stdout)
    return { client, cwd, esf }
  }

  test('a dump goes on from a checkpoint of version 2', async () => {
    const { cwd, esf } = interrupted('dump-v2.esf-checkpoint')
    expect(await esf('dump', 'dump-v2', '--index', index, '--resume')).toMatchObject({
      complete: true,
      resumed: 2,
    })
    const [resumed, whole] = ['dump-v2', 'dump-v2.ndjson'].map((name) =>
      readFileSync(join(cwd, name), 'utf8'),
    )
    expect(resumed).toBe(whole)
  })

  test('a dump of version 2 is restored with its mapping', async () => {
    const { client, esf } = interrupted('dump-v2.ndjson')
    const name = freeName(client)
    expect(await esf('restore', 'dump-v2.ndjson', '--index', name)).toMatchObject({
      complete: true,
    })
    expect(await allNumbers(client, name)).toEqual(ALL_SIX)
    expect(client.indices.getMapping({ index: name })[name].mappings.properties).toEqual({
      n: { type: 'short' },
    })
  })

  test.each([
    ['copy-v2', 'stored-copy', ['copy', '--from-index', index], 2],
    ['restore-v1', 'stored-restore', ['restore', 'dump-v2.ndjson'], 0],
  ])('the checkpoint %s is resumed', async (name, target, command, resumed) => {
    const checkpoint = `${name}.esf-checkpoint`
    const { client, esf } = interrupted(checkpoint, target, [0, 3, 1])
    expect(
      await esf(...command, '--index', target, '--checkpoint', checkpoint, '--resume'),
    ).toMatchObject({ complete: true, successful: 6, resumed })
    expect(await allNumbers(client, target)).toEqual(ALL_SIX)
  })

  test('a sync goes on from a state of version 1, whose ledgers show the deletes', async () => {
    const target = 'stored-sync'
    const { client, esf } = interrupted('sync-v1.esf-sync', target, ALL_SIX)
    client.delete({ index, id: 2 })
    client.index({ index, id: 6, document: { n: 6 } })
    expect(
      await esf(
        'sync',
        '--from-index',
        index,
        '--index',
        target,
        '--checkpoint',
        'sync-v1.esf-sync',
      ),
    ).toMatchObject({ complete: true, successful: 2, deleted: 1 })
    expect(await allNumbers(client, target)).toEqual([0, 1, 3, 4, 5, 6])
  })

  test('a load goes on from a checkpoint of version 3, with the same ids', async () => {
    const checkpoint = 'load-v3.esf-checkpoint'
    const { client, esf } = interrupted(checkpoint, 'stored-load')
    expect(
      await esf(
        'load',
        'load-v3.csv',
        '--index',
        'stored-load',
        '--checkpoint',
        checkpoint,
        '--resume',
      ),
    ).toMatchObject({ complete: true, successful: 4, resumed: 2 })
    const hits = await allHits(client, 'stored-load')
    expect(Object.fromEntries(hits.map(({ _id, _source }) => [_id, _source]))).toEqual({
      '8EndxtbXb0oh9nrW-------1': { n: 2, day: '2026-03-16', price: 2.5 },
      '8EndxtbXb0oh9nrW-------2': { n: 3, day: '2026-03-17' },
    })
  })
})
