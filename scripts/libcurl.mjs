// Provides libcurl to both builds and prints where it is, as one JSON object or as one field:
//   node scripts/libcurl.mjs NODE_DIR [include | libraries | defines | licence]
// A system libcurl is the fallback only: Node's own OpenSSL symbols override the ones it was built against.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { bundled, CURL_VERSION } from './lib/curl.mjs'
import { findProgram, main, run, SetupError } from './lib/system.mjs'

// CURLOPT_PREREQFUNCTION, which keeps a write from being sent twice, came with 7.80.0.
const OLDEST_SYSTEM_VERSION = 0x075000

function system() {
  if (Number.parseInt(run('curl-config', ['--vernum']), 16) < OLDEST_SYSTEM_VERSION) {
    throw new SetupError(
      `${run('curl-config', ['--version'])} is too old: 7.80.0 or later is needed. ` +
        'Install cargo and CMake to have a current curl built in instead.',
    )
  }
  const flagged = /-I(\S+)/.exec(run('curl-config', ['--cflags']))?.[1]
  return {
    include: flagged ?? join(run('curl-config', ['--prefix']), 'include'),
    libraries: run('curl-config', ['--libs']),
    defines: 'ESF_SYSTEM_CURL',
    licence: '',
  }
}

/** @param {string} nodeDir */
function provide(nodeDir) {
  const { ESF_LIBCURL: choice, ESF_CURL_SOURCE } = process.env
  if (choice && choice !== 'system' && choice !== 'bundled') {
    throw new SetupError(`ESF_LIBCURL must be "bundled" or "system", not "${choice}".`)
  }
  const canBundle =
    (ESF_CURL_SOURCE || findProgram('cargo')) &&
    findProgram('cmake') &&
    existsSync(join(nodeDir, 'include/node/openssl'))
  if (choice !== 'system' && canBundle) return bundled(nodeDir)
  if (choice !== 'bundled' && findProgram('curl-config')) return system()
  throw new SetupError(
    'Building elasticsearch-futures needs libcurl. Do one of these:\n' +
      `  - install CMake and cargo, which fetches the source of curl ${CURL_VERSION} (recommended)\n` +
      `  - install CMake and set ESF_CURL_SOURCE to the unpacked release of curl ${CURL_VERSION}\n` +
      "  - install libcurl's development files (libcurl4-openssl-dev, libcurl-devel or curl-dev)",
  )
}

await main(async () => {
  const [nodeDir = '', field] = process.argv.slice(2)
  /** @type {Record<string, string>} */
  const curl = await provide(nodeDir)
  console.log(field ? curl[field] : JSON.stringify(curl))
})
