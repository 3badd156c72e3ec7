// Requests against canned replies, where the client is the limit.

import { join } from 'node:path'
import { times } from '../../dist/bench/report.js'
import { bundled } from '../../scripts/lib/curl.mjs'
import { localNodeDir, root, run, SetupError } from '../../scripts/lib/system.mjs'
import { CALL_COLUMNS, callers } from '../lib/callers.mjs'
import { replyOfSize } from '../lib/canned.mjs'
import { peakOf, script } from '../lib/commands.mjs'
import { column, compare, eachLap, figure, LONG_LAPS, table } from '../lib/compare.mjs'
import { noteGain } from '../lib/results.mjs'
import { newFolder, nginx, startNginx, startNodeServer } from '../lib/servers.mjs'

const columns = CALL_COLUMNS

/** @param {(server: Awaited<ReturnType<typeof startNginx>>) => Promise<unknown>} suite */
const onNginx = (suite) => async () => {
  if (!nginx) throw new SetupError('This benchmark needs nginx on the PATH.')
  const server = await startNginx()
  await suite(server).finally(server.stop)
}

export async function gets() {
  if (!nginx)
    console.log('nginx is not on the PATH, so a Node server answers, and may be the limit.')
  const { url, stop } = await (nginx ? startNginx() : startNodeServer())
  const all = callers('asElastic asOpensearch promises lazy undici opensearch fetch elastic', {
    url,
  })
  const [ours] = await compare('Gets, 100 in flight', all, { columns }).finally(stop)
  noteGain('100 gets at once', 'canned', ours)
}

/** @type {[title: string, index: string, calls: number][]} */
const SEARCHES = [
  ['20 products', 'products', 300],
  ['500 log lines', 'logs', 100],
  ['10 hits with vectors', 'vectors', 100],
  ['1,000 buckets', 'buckets', 100],
]

/** With large replies, how its garbage is collected differs from one process to the next. */
const MANY_PROCESSES = { runners: 7, warmUps: 6, laps: 9 }

export const searches = onNginx(async ({ url }) => {
  for (const [title, index, calls] of SEARCHES) {
    const task = { url, work: 'search', index, calls, inFlight: 32, warmUp: 4000 }
    const [ours] = await compare(
      `Searches for ${title}, 32 in flight`,
      callers('asElastic elastic', task),
      {
        method: MANY_PROCESSES,
        columns: [...columns, ['main thread, of theirs', ({ ratios }) => times(ratios.mainCpu)]],
      },
    )
    noteGain(`Search for ${title}`, 'canned', ours)
  }
})

export async function keys() {
  const { url, stop } = await startNodeServer()
  try {
    for (const count of [5, 50]) {
      const task = {
        url,
        work: 'search',
        index: `new-keys-${count}`,
        inFlight: 32,
        calls: 50,
        warmUp: 6000,
      }
      const title = `Searches for 20 products, each with ${count} keys that never repeat`
      await compare(title, callers('promises elastic', task), { columns })
    }
  } finally {
    await stop()
  }
}

export const retained = onNginx(async ({ url }) => {
  const newKeys = await startNodeServer()
  const tasks = {
    'One string of 20 products': { url, index: 'products', keep: 'string' },
    'One hit of 20 products': { url, index: 'products', keep: 'hit' },
    'Nothing of 1,000 new keys': { url: newKeys.url, index: 'new-keys-50', keep: 'nothing' },
  }
  /** @param {object} task @param {string} client */
  const bytesKept = (task, client) => {
    const args = ['--expose-gc', join(root, 'bench/contenders/keeping.mjs')]
    return Number(
      run(process.execPath, [...args, JSON.stringify({ ...task, client, replies: 5000 })]),
    )
  }
  try {
    const rows = Object.entries(tasks).map(([title, task]) => [
      title,
      ...['esf', 'elastic'].map((client) => figure(bytesKept(task, client))),
    ])
    console.log(`\n${table([['Bytes that stay for each reply', 'esf', 'Elastic'], ...rows])}`)
  } finally {
    await newKeys.stop()
  }
})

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
  const [program, calls] = [await buildCurlLoop(), 3000]
  const contenders = {
    ...callers('lazy promises', { url, calls }),
    'C loop (no parsing)': eachLap(async () => JSON.parse(run(program, [url, '100', `${calls}`]))),
  }
  await compare('Gets against a bare C loop on the same libcurl, 100 in flight', contenders, {
    columns,
  })
})

export const signing = onNginx(({ url }) => {
  const contenders = {
    ...callers('asOpensearch', { url }),
    ...callers('asOpensearch opensearch', { url, signed: true }, ', signed'),
  }
  return compare('Gets signed for AWS, 100 in flight', contenders, { columns })
})

export const tls = onNginx(({ secureUrl: url, ca }) =>
  compare('Gets over TLS, 100 in flight', callers('promises lazy undici elastic', { url, ca }), {
    columns,
  }),
)

export const serial = onNginx(async ({ url }) => {
  const contenders = callers('promises blocking undici elastic', {
    url,
    inFlight: 1,
    calls: 500,
  })
  const [ours] = await compare('One request at a time', contenders, { columns })
  noteGain('One get at a time', 'canned', ours)
})

export const large = onNginx(({ url }) => {
  const task = {
    url,
    work: 'search',
    index: 'large',
    inFlight: 10,
    batch: 20,
    calls: 20,
    warmUp: 6000,
  }
  return compare(
    'Search replies of 1 MB, 10 in flight',
    callers('promises lazy undici elastic', task),
    { columns },
  )
})

export const handles = onNginx(async ({ url }) => {
  for (const inFlight of [10, 300, 1000])
    await compare(
      `Gets, ${inFlight} in flight`,
      callers('lazy undici elastic', { url, inFlight, calls: 3000 }),
      { columns },
    )
})

export const loop = onNginx(({ url }) =>
  compare(
    'Time between the ticks of a 1 ms timer, at full load',
    callers('promises undici elastic', { url, watchLoop: true }),
    { columns: [column('median ms', 'delay'), column('99th percentile ms', 'worstDelay')] },
  ),
)

export const endurance = onNginx(async ({ url }) => {
  const rows = [['Lazy requests, read and dropped', 'peak MB']]
  for (const calls of [1e6, 1e7])
    rows.push([figure(calls), figure(await peakOf(callers('lazy', { url, calls })['esf, lazy']))])
  console.log(`\n${table(rows)}`)
})

export async function slow() {
  const { url, stop } = await startNodeServer(20)
  const contenders = callers('lazy promises undici elastic', { url, batch: 100, calls: 500 })
  await compare('A server that takes 20 ms', contenders, { columns }).finally(stop)
}

/** @param {string} title @param {string} program @param {(client: string) => object} taskOf @param {import('../lib/compare.mjs').Method} method */
function comparePrograms(title, program, taskOf, method) {
  const running = (/** @type {string} */ client) =>
    eachLap(async () => {
      const { seconds, cpu, peak } = await script(program, taskOf(client))()
      return { rate: 1 / seconds, cpu, ms: 1000 * seconds, peak }
    })
  return compare(
    title,
    { esf: running('esf'), Elastic: running('elastic') },
    { method, columns: [column('ms', 'ms'), column('peak MB', 'peak')] },
  )
}

export const startup = onNginx(async ({ secureUrl: url, ca }) => {
  const { NODE_EXTRA_CA_CERTS: before = '' } = process.env
  for (const handshakes of [0, 100]) {
    process.env.NODE_EXTRA_CA_CERTS = handshakes ? ca : ''
    await comparePrograms(
      `A program that builds a client and opens ${handshakes} TLS connections`,
      'startup.cjs',
      (client) => ({ client, url, handshakes }),
      { warmUps: 1, laps: 21 },
    )
  }
  process.env.NODE_EXTRA_CA_CERTS = before
})

export async function bursts() {
  const cases = [
    [50, 4],
    [50, 10],
    [1, 100],
  ]
  const { url, stop } = await startNginx(
    Object.fromEntries(cases.map(([, size]) => [`mb-${size}`, () => replyOfSize(size)])),
  )
  try {
    for (const [count, size] of cases)
      await comparePrograms(
        `Replies of ${size} MB, ${count} at once`,
        'burst.mjs',
        (client) => ({ client, url, index: `mb-${size}`, count }),
        { warmUps: 0, laps: 3 },
      )
  } finally {
    await stop()
  }
}

export async function streams() {
  const { url, stop } = await startNodeServer()
  try {
    for (const megabytes of [100, 4000])
      await comparePrograms(
        `One reply of ${megabytes} MB, read with asStream`,
        'stream.mjs',
        (client) => ({ client, url, megabytes }),
        LONG_LAPS,
      )
  } finally {
    await stop()
  }
}
