// Requests against canned replies, where the client is the limit.

import { join } from 'node:path'
import { bundled } from '../../scripts/lib/curl.mjs'
import { findProgram, localNodeDir, root, run, SetupError } from '../../scripts/lib/system.mjs'
import { command } from '../lib/commands.mjs'
import {
  column,
  compare,
  contender,
  printTable,
  ROUNDS,
  ratioTo,
  withSpread,
} from '../lib/compare.mjs'
import { noteGain } from '../lib/gains.mjs'
import { newFolder, nginx, startNginx, startNodeServer } from '../lib/servers.mjs'

/** @type {Record<string, string>} */
const NAMES = {
  lazy: 'esf, lazy',
  promises: 'esf, promises',
  blocking: 'esf, blocking',
  asElastic: 'esf/elastic',
  asOpensearch: 'esf/opensearch',
  elastic: 'Elastic',
  opensearch: 'OpenSearch',
  undici: 'undici Pool',
  fetch: 'fetch',
}

/** @param {string} clients @param {object} task */
export function field(clients, task, suffix = '') {
  return Object.fromEntries(
    clients
      .split(' ')
      .map((client) => [NAMES[client] + suffix, contender('requests.mjs', { ...task, client })]),
  )
}

/** @param {string} title @param {import('../lib/compare.mjs').Result[]} results */
export function printRequests(title, results, peer = 'Elastic') {
  printTable(title, results, [
    withSpread('requests/s', 'rate'),
    ratioTo(results, peer),
    column('CPU µs', 'cpu'),
    column('main thread µs', 'mainCpu'),
    column('peak MB', 'peak'),
  ])
}

/** @param {(server: Awaited<ReturnType<typeof startNginx>>) => Promise<void>} suite */
const onNginx = (suite) => async () => {
  if (!nginx) throw new SetupError('This benchmark needs nginx on the PATH.')
  const server = await startNginx()
  await suite(server).finally(server.stop)
}

export async function gets() {
  if (!nginx)
    console.log('nginx is not on the PATH, so a Node server answers, and may be the limit.')
  const { url, stop } = await (nginx ? startNginx() : startNodeServer())
  const contenders = field('asElastic asOpensearch promises lazy undici opensearch elastic fetch', {
    url,
  })
  if (findProgram('wrk')) {
    contenders['wrk (no parsing)'] = async () => ({
      rate: Number(
        /Requests\/sec:\s*([\d.]+)/.exec(
          run('wrk', ['-t1', '-c100', '-d2s', `${url}/test/_doc/1`]),
        )?.[1],
      ),
    })
  }
  const results = await compare(contenders).finally(stop)
  printRequests('Gets, 100 in flight', results)
  noteGain('100 gets at once', 'canned', results)
}

/** It is linked with the libcurl that the addon has, and with the system's OpenSSL, which it does not use. */
async function buildCurlLoop() {
  const nodeDir = localNodeDir()
  if (!nodeDir) throw new SetupError("This benchmark needs Node's headers beside the node binary.")
  const { include, libraries } = await bundled(nodeDir)
  const program = join(newFolder(), 'curl-loop')
  const source = join(root, 'bench/contenders/curl-loop.c')
  run('cc', [
    '-O2',
    '-Wall',
    '-Wextra',
    '-Werror',
    `-I${include}`,
    '-o',
    program,
    source,
    libraries,
    '-lssl',
    '-lcrypto',
    '-lz',
  ])
  return program
}

export const limit = onNginx(async ({ url }) => {
  const program = await buildCurlLoop()
  const contenders = {
    ...field('lazy promises', { url }),
    'C loop (no parsing)': async () => JSON.parse(run(program, [url, '100', '2'])),
  }
  printRequests(
    'Gets against a bare C loop on the same libcurl, 100 in flight',
    await compare(contenders, 2 * ROUNDS - 1),
    'C loop',
  )
})

export const signing = onNginx(async ({ url }) => {
  const contenders = {
    ...field('asOpensearch opensearch', { url, signed: true }, ', signed'),
    ...field('asOpensearch', { url }),
  }
  printRequests('Gets signed for AWS, 100 in flight', await compare(contenders), 'OpenSearch')
})

export const tls = onNginx(async ({ secureUrl: url, ca }) => {
  printRequests(
    'Gets over TLS, 100 in flight',
    await compare(field('lazy promises undici elastic', { url, ca })),
  )
})

export const serial = onNginx(async ({ url }) => {
  const task = { url, inFlight: 1, seconds: 1 }
  const results = await compare(field('promises blocking undici elastic', task))
  printRequests('One request at a time', results)
  noteGain('One get at a time', 'canned', results)
})

export const large = onNginx(async ({ url }) => {
  const task = { url, work: 'search', inFlight: 10, batch: 20 }
  printRequests(
    'Search replies of 1 MB, 10 in flight',
    await compare(field('lazy promises undici elastic', task), 3),
  )
})

export const handles = onNginx(async ({ url }) => {
  const fields = [10, 100, 300, 1000].map((inFlight) =>
    field('lazy undici elastic', { url, inFlight, seconds: 1.5 }, `, ${inFlight}`),
  )
  printTable('By the number in flight', await compare(Object.assign({}, ...fields), 3), [
    withSpread('requests/s', 'rate'),
    column('CPU µs', 'cpu'),
  ])
})

export const loop = onNginx(async ({ url }) => {
  const results = await compare(field('promises undici elastic', { url, watchLoop: true }), 3)
  printTable('Time between the ticks of a 1 ms timer, at full load', results, [
    column('requests/s', 'rate'),
    column('median ms', 'delay'),
    column('99th percentile ms', 'worstDelay'),
  ])
})

export const endurance = onNginx(async ({ url }) => {
  const fields = [1, 10].map((millions) =>
    field('lazy', { url, requests: millions * 1e6 }, `, ${millions} million`),
  )
  printTable(
    'Lazy requests, read and dropped (one round)',
    await compare(Object.assign({}, ...fields), 1),
    [column('requests/s', 'rate'), column('peak MB', 'peak')],
  )
})

export async function slow() {
  const { url, stop } = await startNodeServer(20)
  const results = await compare(
    field('lazy promises undici elastic', { url, batch: 100 }),
    3,
  ).finally(stop)
  printTable('A server that takes 20 ms', results, [
    withSpread('ms per 100 requests', 'roundMs'),
    ratioTo(results, 'Elastic'),
  ])
}

export const startup = onNginx(async ({ url, secureUrl, ca }) => {
  /** @param {object} task */
  const both = (task) =>
    compare(
      {
        esf: contender('startup.cjs', { ...task, client: 'esf' }),
        Elastic: contender('startup.cjs', { ...task, client: 'elastic' }),
      },
      11,
    )
  const { NODE_EXTRA_CA_CERTS: before = '' } = process.env
  process.env.NODE_EXTRA_CA_CERTS = ca
  const [loads, handshakes] = [await both({ url }), await both({ url: secureUrl, handshakes: 100 })]
  process.env.NODE_EXTRA_CA_CERTS = before
  printTable('Loading the package and building a client', loads, [
    withSpread('ms', 'ms'),
    ratioTo(loads, 'Elastic', 'ms'),
  ])
  printTable("100 new TLS connections, trusting Node's roots", handshakes, [
    withSpread('CPU ms', 'cpuMs'),
    ratioTo(handshakes, 'Elastic', 'cpuMs'),
  ])
})

export async function streams() {
  const { url, stop } = await startNodeServer()
  const libraries = { esf: 'elasticsearch-futures/elastic', Elastic: '@elastic/elasticsearch' }
  const contenders = [10, 100, 1000, 4000].flatMap((megabytes) =>
    Object.entries(libraries).map(([name, library]) => [
      `${name}, ${megabytes} MB`,
      command('bench/contenders/stream.mjs', JSON.stringify({ library, url, megabytes })),
    ]),
  )
  const results = await compare(Object.fromEntries(contenders), 3).finally(stop)
  printTable('One reply, read with asStream', results, [
    withSpread('seconds', 'seconds'),
    column('peak MB', 'peak'),
  ])
}
