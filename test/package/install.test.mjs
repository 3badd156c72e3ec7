// The package as users get it, installed in empty folders outside the checkout.
import { cpSync, existsSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { describe, expect, inject, test } from 'vitest'
import { root, run } from '../../scripts/lib/system.mjs'
import { blocksOf } from '../support/docs.mjs'
import { runNode } from '../support/product.mjs'
import { expectHttps } from './https.mjs'
import { INSTALLED, install as installIn, pack } from './npm.mjs'

const { work, tarball, cwd, url } = inject('packed')
const install = (name, ...rest) => installIn(join(work, name), ...rest)

/** Runs the manual's commands that install from there, as pasted in `clone`. Returns the new project. */
function installAsPasted(source, clone, env) {
  const [, commands] = blocksOf('sh').find(([, code]) => source.test(code))
  const script = `${commands.replace(/^npm pack$/m, '')}\npwd`
  const output = run('sh', ['-ec', script], { cwd: clone, env: { ...process.env, ...env } })
  return output.split('\n').at(-1)
}

/** Lazy requests and `esf load`, on a real node. */
function expectToWork(cwd) {
  const program = ({ ClientBuilder, isFuture }) => {
    const client = require('elasticsearch-futures')
      .ClientBuilder.create()
      .setHandler(ClientBuilder.defaultHandler())
      .build()
    const futures = Array.from({ length: 250 }, (_, n) =>
      client.get({ index: process.argv[1], id: n % 2, client: { future: 'lazy' } }),
    )
    console.log(futures.every(isFuture), futures[249]._source.name)
  }
  const index = cwd.split('/').at(-1)
  const options = { cwd, env: { ...process.env, ELASTICSEARCH_URL: url } }
  run('./node_modules/.bin/esf', ['load', '--index', index, '--id-field', 'id'], {
    ...options,
    input: 'id,name\n0,a\n1,b\n',
  })
  expect(
    run(
      process.execPath,
      ['-e', `import('elasticsearch-futures').then(${program})`, index],
      options,
    ),
  ).toBe('true b')
}

describe('the tarball', () => {
  test('works with install scripts off', () => expectToWork(cwd))

  test('needs no compiler with install scripts on, and carries the licences', () => {
    const clone = join(work, 'packed by hand', 'clone')
    cpSync(dirname(tarball), clone, { recursive: true })
    const project = installAsPasted(/^npm install .*tgz/m, clone, { CC: 'false', CXX: 'false' })
    const home = join(project, INSTALLED)
    expect(
      ['build', 'prebuilds/LICENSE-curl.txt', 'NOTICE'].map((name) => existsSync(join(home, name))),
    ).toEqual([false, true, true])
  })

  test('satisfies publint and are-the-types-wrong', () => {
    expect(run('npx', ['publint', '--strict', tarball], { cwd: root })).toContain('All good')
    expect(run('npx', ['attw', tarball], { cwd: root })).toContain('No problems found')
  })

  test('has declarations that compile without skipLibCheck', () => {
    writeFileSync(
      join(cwd, 'use.mts'),
      "import 'elasticsearch-futures/elastic'\nimport 'elasticsearch-futures/opensearch'\nimport 'elasticsearch-futures/opensearch/aws'\nimport { ClientBuilder } from 'elasticsearch-futures'\nexport const up: boolean = ClientBuilder.create().build().ping()\n",
    )
    const flags = [
      '--strict',
      '--noEmit',
      '--module',
      'nodenext',
      '--types',
      'node',
      '--typeRoots',
      join(root, 'node_modules/@types'),
    ]
    expect(run(join(root, 'node_modules/.bin/tsc'), [...flags, 'use.mts'], { cwd })).toBe('')
  })

  test('stays under 7 MB', () => expect(statSync(tarball).size).toBeLessThan(7e6))

  test.each(['Bun', 'Deno', 'Electron'])('tells users of %s why it cannot work', async (name) => {
    const program = `process.versions.${name.toLowerCase()} = '1'; require('elasticsearch-futures').ClientBuilder.create().build()`
    expect((await runNode(['-e', program], { cwd })).stderr).toContain(
      `needs Node's OpenSSL, which ${name} lacks`,
    )
  })

  test('names the platform and the remedy when no binary fits', async () => {
    const bare = join(work, 'bare')
    cpSync(cwd, bare, { recursive: true, filter: (path) => !path.endsWith('.node') })
    const { stderr } = await runNode(
      ['-e', "require('elasticsearch-futures').ClientBuilder.create().build()"],
      { cwd: bare },
    )
    expect(stderr).toMatch(
      new RegExp(`no binary that loads on ${process.platform}-${process.arch}.*npm rebuild`),
    )
  })

  test('builds from its sources against a system libcurl', async () => {
    const built = install('system', [tarball], {
      ESF_LIBCURL: 'system',
      npm_config_build_from_source: 'true',
      JOBS: 'max',
    })
    expect(
      readFileSync(join(built, INSTALLED, 'build/Release/elasticsearch_futures.node'), 'latin1'),
    ).toMatch(/libcurl[.\d]*\.(so|dylib)/)
    expectToWork(built)
    await expectHttps(built)
  })
})

test('a tarball made without the cross compiler works on this machine, and says what it lacks', () => {
  const native = pack(join(work, 'native-tarball'), { ZIG: '', ESF_BINARIES: '' })
  expect(native.said).toMatch(/no binaries for .*darwin-arm64.*win32-x64/)
  expectToWork(install('native', ['--ignore-scripts', native.tarball]))
})

test("the README's commands for a git URL install it, building from source", () => {
  const clone = join(work, 'cloned', 'clone')
  run('git', ['clone', '--quiet', root, clone])
  const built = installAsPasted(/^npm install .*git\+/m, clone, { JOBS: 'max' })
  expect(existsSync(join(built, INSTALLED, 'prebuilds'))).toBe(false)
  expectToWork(built)
})
