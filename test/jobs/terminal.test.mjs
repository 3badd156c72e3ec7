// The commands among their surroundings: the environment, and streams that nobody reads.
import { expect, test } from 'vitest'
import { runEsf, runLoad, runScript, scratch } from '../support/product.mjs'
import { serve } from '../support/scripted.mjs'

const accept = ({ path, bulk }) => (path.endsWith('_bulk') ? bulk() : { body: {} })
const basic = (pair) => `Basic ${btoa(pair)}`
const signInsAt = async (server) => [
  ...new Set((await server.requests()).map(({ headers }) => headers.authorization)),
]
const withUser = (url) => url.replace('//', '//url:secret@')

const WAYS = [
  [['--user', 'flag', '--password', 'p'], { USERNAME: 'env', PASSWORD: 'q' }, basic('flag:p')],
  [['--api-key', 'ZmxhZw=='], { API_KEY: 'ZW52' }, 'ApiKey ZmxhZw=='],
  [['--bearer-token', 'flag'], { BEARER_TOKEN: 'env' }, 'Bearer flag'],
]
const variables = (prefix) =>
  Object.fromEntries(
    WAYS.flatMap(([, env]) => Object.entries(env)).map(([name, value]) => [prefix + name, value]),
  )

test.each(WAYS)(
  '%j beats every way of signing in that the environment has',
  async (flags, _, expected) => {
    const [target, source] = [await serve(accept), await serve(() => ({ status: 400, body: {} }))]
    const env = { ...variables('ELASTICSEARCH_'), ELASTICSEARCH_URL: withUser(target.url) }
    const cwd = scratch().folder
    await runLoad(['--index', 'a', ...flags], { input: '{}', env, cwd })
    expect(await signInsAt(target)).toEqual([expected])

    const twins = flags.map((flag) => flag.replace(/^--/, '--from-'))
    await runEsf(['copy', '--from-index', 'a', '--url', target.url, ...twins], {
      env: { ...variables('ELASTICSEARCH_FROM_'), ELASTICSEARCH_FROM_URL: withUser(source.url) },
      cwd,
    })
    expect(await signInsAt(source)).toEqual([expected])
  },
)

test('--user takes its password from the environment, and --url beats a Cloud ID there', async () => {
  const server = await serve(accept)
  const env = { ...variables('ELASTICSEARCH_'), ELASTICSEARCH_CLOUD_ID: 'not one' }
  await runLoad(['--index', 'a', '--user', 'flag', '--url', server.url], { input: '{}', env })
  expect(await signInsAt(server)).toEqual([basic('flag:q')])
})

test('two flags that sign in differently are refused', async () => {
  const flags = ['--index', 'a', '--api-key', 'ZW52', '--bearer-token', 't']
  expect(await runLoad(flags, { input: '{}' })).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('only one of --api-key and --bearer-token'),
  })
})

test("a program's own sign-in beats the credentials in ELASTICSEARCH_URL", async () => {
  const server = await serve(accept)
  await runScript((esf) => esf.ClientBuilder.create().setBearerToken('own').build().ping(), null, {
    env: { ELASTICSEARCH_URL: withUser(server.url) },
  })
  expect(await signInsAt(server)).toEqual(['Bearer own'])
})

test('a load goes on when its stderr is closed', async () => {
  const server = await serve(accept)
  const path = scratch().file('in.ndjson', '{"a":1}\n'.repeat(1000))
  const run = runLoad([path, '--index', 'a', '--url', server.url, '--json'])
  run.child.stderr.destroy()
  const { status, stdout } = await run
  expect([status, JSON.parse(stdout).successful]).toEqual([0, 1000])
})
