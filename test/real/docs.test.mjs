// Runs the examples, and every JavaScript block and `esf` command of the docs.
import { once } from 'node:events'
import { mkdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { expect, inject, onTestFinished, test } from 'vitest'
import { freePorts, makeCertificates } from '../../scripts/lib/network.mjs'
import { root, run } from '../../scripts/lib/system.mjs'
import { blocksOf, programs } from '../support/docs.mjs'
import { connect, ESF, runNode, scratch } from '../support/product.mjs'
import { onServers } from '../support/real.mjs'

onServers(['elasticsearch-9'], (server) => {
  const env = { ELASTICSEARCH_URL: server.url, ELASTICSEARCH_API_KEY: '' }

  const indices = () =>
    server.client().cat.indices({ index: 'example-*,elasticsearch-futures-*', h: 'index' })

  /** A project with the package installed, the files that the docs name, and a shelf of books. */
  function project() {
    const { folder, file } = scratch()
    mkdirSync(join(folder, 'node_modules'))
    symlinkSync(root, join(folder, 'node_modules/elasticsearch-futures'))
    symlinkSync(join(root, 'node_modules/@elastic'), join(folder, 'node_modules/@elastic'))
    makeCertificates(folder)
    file('books.csv', 'isbn,title\n0451,Emma\n')
    file('searches.ndjson', '{"query":{"match":{"title":"emma"}}}\n')
    file('logs.ndjson', '{"line":1}\n')
    const client = server.client()
    client.bulk({
      index: 'books',
      refresh: true,
      operations: ['Emma', 'Kim', 'Ulysses'].flatMap((title, n) => [
        { index: { _id: n + 1 } },
        { title },
      ]),
    })
    client.indices.putAlias({ index: 'books', name: 'shelf' })
    onTestFinished(() =>
      client.indices.delete({
        index: ['books', 'books-v2', 'books-restored', 'logs'],
        ignore_unavailable: true,
      }),
    )
    return { folder, file }
  }

  test.each(programs())('%s prints what its comments say', async (_, code) => {
    const { folder, file } = project()
    const result = await runNode([file('block.mjs', code)], { cwd: folder, env })
    expect(result).toMatchObject({ status: 0, stderr: '' })
    const promised = [...code.matchAll(/console\.log\(.*\) \/\/ (.*)/g)].map(([, text]) => text)
    expect(result.stdout.split('\n')).toEqual(expect.arrayContaining(promised))
  })

  test.each(blocksOf('sh').filter(([, code]) => /\besf \w/.test(code)))(
    'the commands of %s run',
    async (_, code) => {
      const { folder: cwd, file } = project()
      file('package.json', '{}')
      const other = inject('urls')['opensearch-2']
      onTestFinished(
        () => other && connect(other).indices.delete({ index: 'books', ignore_unavailable: true }),
      )
      const script = code
        .replace(/^npm .*/gm, '')
        .replace(/esf bench .*/, '$& --seconds 1')
        .replace(/\S*\besf (?=\w)/g, `${ESF} `)
      const clusters = { OLD_CLUSTER: server.url, NEW_CLUSTER: other }
      const output = run('bash', ['-ec', `set -o pipefail; exec 2>&1\n${script}`], {
        cwd,
        env: { ...process.env, ...env, ...clusters },
      })
      expect(output).toMatch(/\w+ (\d) of \1 |Wrote|by switching/i)
    },
  )

  test.each([
    ['demo', /load of 3,000 .*copy .*dump .*Searches for 20 products.* \d\.\d\dx \(.*Writes/s],
    ['vectors', /The Sea-Wolf/],
    ['batch-job', /^500 created\n174750 cents in all\n$/],
    [
      'ingestion-job',
      /^Reading 13 was refused: \w+\nStored 19999 of 20000\n4000 readings are warm\n$/,
    ],
  ])('examples/%s runs, and leaves no index behind', async (name, output) => {
    const before = indices()
    expect(
      await runNode([`examples/${name}.mjs`, ...(name === 'demo' ? ['3000'] : [])], { env }),
    ).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(output),
    })
    expect(indices()).toBe(before)
  })

  test('the demo leaves no index behind when it is interrupted', async () => {
    const before = indices()
    const demo = runNode(['examples/demo.mjs', '3000'], { env })
    await once(demo.child.stdout, 'data')
    expect(indices()).not.toBe(before)
    demo.child.kill('SIGINT')
    expect(await demo).toMatchObject({ status: 1, stderr: 'Stopped.\n' })
    expect(indices()).toBe(before)
  })

  test('examples/web-server answers, and ends at Ctrl-C', async () => {
    const [port] = await freePorts(1)
    const web = runNode(['examples/web-server.mjs'], { env: { ...env, PORT: port } })
    await once(web.child.stdout, 'data')
    expect(await (await fetch(`http://127.0.0.1:${port}/?q=sea`)).json()).toEqual([
      { title: 'The Sea-Wolf' },
    ])
    web.child.kill('SIGINT')
    expect((await web).status).toBe(0)
  })
})

test('without Java, the demo says what to install or set', async () => {
  const hideJava =
    "const fs = require('node:fs'); const { existsSync } = fs; fs.existsSync = (path) => !/java$/.test(path) && existsSync(path)"
  const { status, stderr } = await runNode([
    '--require',
    scratch().file('hide.cjs', hideJava),
    'examples/demo.mjs',
  ])
  expect([status, stderr]).toEqual([
    1,
    expect.stringMatching(/^opensearch .* needs Java .* ELASTICSEARCH_URL.*\n$/),
  ])
})
