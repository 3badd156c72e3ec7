// The servers that the demo, the tests and the benchmarks can start, and what they need.

import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, realpathSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { cached, findProgram, run, runInBackground, SetupError } from '../lib/system.mjs'

/**
 * @typedef {object} Server
 * @property {'elasticsearch' | 'opensearch'} product
 * @property {string} version
 * @property {number} java
 * @property {boolean} [full] it has scripts, ingest processors, joins and shapes, which the minimal builds lack
 */

/** @type {Record<string, Server>} */
export const SERVERS = {
  'elasticsearch-7': { product: 'elasticsearch', version: '7.17.29', java: 17 },
  'elasticsearch-8': { product: 'elasticsearch', version: '8.19.4', java: 17 },
  'elasticsearch-9': { product: 'elasticsearch', version: '9.4.3', java: 21 },
  'opensearch-2': { product: 'opensearch', version: '2.19.6', java: 17 },
  'opensearch-3': { product: 'opensearch', version: '3.5.0', java: 21, full: true },
}

const INSTEAD = 'or set ELASTICSEARCH_URL to a server that is already running'

function javaHomes() {
  const onPath = findProgram('java')
  /** @param {string} folder @param {string} inner */
  const within = (folder, inner) =>
    existsSync(folder) ? readdirSync(folder).map((name) => join(folder, name, inner)) : []
  return [
    ...(process.env.JAVA_HOME ? [process.env.JAVA_HOME] : []),
    ...(onPath ? [resolve(realpathSync(onPath), '../..')] : []),
    ...within('/usr/lib/jvm', ''),
    ...within('/Library/Java/JavaVirtualMachines', 'Contents/Home'),
  ]
}

/** The oldest Java that will do: newer ones lack the security manager of older servers. @param {Server} server */
export function javaFor({ product, version, java }) {
  const [found] = javaHomes()
    .filter((home) => existsSync(join(home, 'release')) && existsSync(join(home, 'bin/java')))
    .map((home) => ({
      home,
      major: Number(/JAVA_VERSION="(\d+)/.exec(readFileSync(join(home, 'release'), 'utf8'))?.[1]),
    }))
    .filter(({ major }) => major >= java && (java >= 21 || major < 24))
    .sort((a, b) => a.major - b.major)
  if (found) return found.home
  const wanted = java >= 21 ? `${java} or later` : `${java} to 23`
  throw new SetupError(
    `${product} ${version} needs Java ${wanted}. Install it (and set JAVA_HOME), ${INSTEAD}.`,
  )
}

/** @param {Server} server @param {string} folder */
async function fetchMinimal({ product, version }, folder) {
  if (!findProgram('mvn'))
    throw new SetupError(`Fetching ${product} needs Maven. Install it, ${INSTEAD}.`)
  const artifact = `org.${product}.distribution.integ-test-zip:${product}:${version}:zip`
  await runInBackground(
    'mvn',
    ['-q', '-B', 'dependency:copy', `-Dartifact=${artifact}`, `-DoutputDirectory=${folder}`],
    { cwd: folder },
  )
}

/** @param {Server} server @param {string} folder */
async function fetchFull({ product, version }, folder) {
  if (!findProgram('micromamba'))
    throw new SetupError(`Fetching ${product} ${version} from conda-forge needs micromamba.`)
  const source = ['--override-channels', '-c', 'conda-forge', '--no-deps', `${product}=${version}`]
  await runInBackground('micromamba', ['create', '-y', '-p', join(folder, 'env'), ...source], {
    cwd: folder,
  })
}

/** Fetches take turns, because Maven processes that run at once corrupt their shared cache. */
let lastFetch = Promise.resolve()

/**
 * The folder that holds the server's distribution, which is fetched on first use.
 * @param {Server} server
 * @param {(stage: string) => void} onStage
 */
export function distributionOf(server, onStage) {
  return cached(`${server.product}-${server.version}${server.full ? '-full' : ''}`, (draft) => {
    onStage(`Fetching ${server.product} ${server.version}`)
    const fetched = lastFetch.then(() => (server.full ? fetchFull : fetchMinimal)(server, draft))
    lastFetch = fetched.catch(() => {})
    return fetched
  })
}

/**
 * Makes a copy of the server inside `folder`, and returns its home.
 * @param {Server} server
 * @param {string} distribution
 * @param {string} folder
 */
export function unpack(server, distribution, folder) {
  const name = `${server.product}-${server.version}`
  const home = join(folder, name)
  const archive = join(distribution, `${name}.zip`)
  if (server.full) {
    cpSync(join(distribution, 'env/libexec', server.product), home, { recursive: true })
    mkdirSync(join(home, 'plugins'), { recursive: true })
  } else if (findProgram('unzip')) run('unzip', ['-q', archive], { cwd: folder })
  else run(join(javaFor(server), 'bin/jar'), ['xf', archive], { cwd: folder })
  return home
}
