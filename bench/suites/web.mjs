// Web servers, whose calls each come in a tick of their own. wrk plays 100 visitors.
import { execFile } from 'node:child_process'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import { freePorts } from '../../scripts/lib/network.mjs'
import { findProgram, SetupError } from '../../scripts/lib/system.mjs'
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
import { startNodeServer } from '../lib/servers.mjs'
import { withFilledNode } from './real.mjs'

/** @type {Record<string, number>} */
const MILLISECONDS = { us: 0.001, ms: 1, s: 1000 }

/** @param {string} url @param {number} seconds */
async function visit(url, seconds) {
  const { stdout } = await promisify(execFile)('wrk', [
    '-t1',
    '-c100',
    `-d${seconds}s`,
    '--latency',
    url,
  ])
  const [, time, unit] = /99%\s+([\d.]+)(\w+)/.exec(stdout) ?? []
  return {
    rate: Number(/Requests\/sec:\s*([\d.]+)/.exec(stdout)?.[1]),
    worst: Number(time) * MILLISECONDS[unit],
  }
}

/** @param {object} task */
const site = (task) => async () => {
  const [port] = await freePorts(1)
  const url = `http://127.0.0.1:${port}`
  const ended = contender('web-server.mjs', { ...task, port })()
  while (!(await fetch(url).catch(() => false))) await Promise.race([sleep(50), ended])
  await visit(url, 2)
  const sample = await visit(url, 3)
  await fetch(`${url}/end`).catch(() => {})
  return { ...(await ended), ...sample }
}

/** @param {string} title @param {object} task @param {number} warmUps */
async function race(title, task, warmUps = 0) {
  if (!findProgram('wrk')) throw new SetupError('This benchmark needs wrk on the PATH.')
  const contenders = {
    'esf, coalesced': site({ ...task, client: 'esf', coalesce: true }),
    esf: site({ ...task, client: 'esf' }),
    Elastic: site({ ...task, client: 'elastic' }),
    'no call at all': site({ ...task, client: 'esf', work: 'none' }),
  }
  if (warmUps) await compare(contenders, warmUps)
  const results = await compare(contenders, Math.min(ROUNDS, 3))
  printTable(title, results, [
    withSpread('pages/s', 'rate'),
    ratioTo(results, 'Elastic'),
    column('99th percentile ms', 'worst'),
    column('peak MB', 'peak'),
  ])
  return results
}

export const web = () =>
  withFilledNode(async (url) => {
    for (const work of ['get', 'index', 'search']) {
      const results = await race(`A page with one ${work}, on Elasticsearch 8`, { url, work }, 1)
      noteGain(`Web server, one ${work} a page, coalesced`, 'node', results)
    }
  })

export async function webWaits() {
  const [far, near] = [await startNodeServer(20), await startNodeServer()]
  await race('A page with one get, from a server 20 ms away', {
    url: far.url,
    work: 'get',
  }).finally(far.stop)
  await race('One search in 1,000 takes 300 ms', { url: near.url, work: 'mixed' }).finally(
    near.stop,
  )
}
