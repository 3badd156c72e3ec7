// The servers that the demo, the tests and the benchmarks can start, and what they need.

import { existsSync, readdirSync, readFileSync, realpathSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { cached, findProgram, runInBackground, SetupError } from '../lib/system.mjs'

/** @typedef {{ product: 'elasticsearch' | 'opensearch', version: string, java: number }} Server */

/** @type {Record<string, Server>} */
export const SERVERS = {
  'elasticsearch-7': { product: 'elasticsearch', version: '7.17.29', java: 17 },
  'elasticsearch-8': { product: 'elasticsearch', version: '8.19.4', java: 17 },
  'elasticsearch-9': { product: 'elasticsearch', version: '9.1.4', java: 21 },
  'opensearch-2': { product: 'opensearch', version: '2.19.6', java: 17 },
  'opensearch-3': { product: 'opensearch', version: '3.3.0', java: 21 },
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

/**
 * The path of the server's zip, fetched from Maven Central on first use.
 * @param {Server} server
 * @param {(stage: string) => void} onStage
 */
export async function archiveOf({ product, version }, onStage) {
  const folder = await cached(`${product}-${version}`, async (draft) => {
    if (!findProgram('mvn'))
      throw new SetupError(`Fetching ${product} needs Maven. Install it, ${INSTEAD}.`)
    onStage(`Fetching ${product} ${version}`)
    const artifact = `org.${product}.distribution.integ-test-zip:${product}:${version}:zip`
    await runInBackground(
      'mvn',
      ['-q', '-B', 'dependency:copy', `-Dartifact=${artifact}`, `-DoutputDirectory=${draft}`],
      { cwd: draft },
    )
  })
  return join(folder, `${product}-${version}.zip`)
}
