// Provides libcurl to both builds and prints where it is, as one JSON object or as one field:
//   node scripts/libcurl.mjs NODE_DIR [include | libraries | defines | licence]
// The pinned curl is built static, leaving OpenSSL and zlib to the node binary. A system libcurl
// is the fallback only: Node's own OpenSSL symbols override the ones it was built against.
import { createHash } from 'node:crypto'
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { availableParallelism } from 'node:os'
import { dirname, join, resolve } from 'node:path'
import { cached, findProgram, main, run, SetupError } from './lib/system.mjs'

const CURL_VERSION = '8.22.0'
const CRATE_VERSION = '0.4.91'
const CRATE_CHECKSUM = 'cd39579123e45bf762716bb893d43886ed1cabe6289455be29a4f1d4e37afb06'
// CURLOPT_PREREQFUNCTION, which keeps a write from being sent twice, came with 7.80.0.
const OLDEST_SYSTEM_VERSION = 0x075000

const ON = `CMAKE_UNITY_BUILD HTTP_ONLY BUILD_STATIC_LIBS CMAKE_POSITION_INDEPENDENT_CODE CURL_USE_OPENSSL CURL_ZLIB
  HAVE_SSL_SET0_WBIO CURL_DISABLE_INSTALL CURL_DISABLE_ALTSVC CURL_DISABLE_AWS CURL_DISABLE_BINDLOCAL
  CURL_DISABLE_COOKIES CURL_DISABLE_DIGEST_AUTH CURL_DISABLE_DOH CURL_DISABLE_GETOPTIONS
  CURL_DISABLE_HEADERS_API CURL_DISABLE_HSTS CURL_DISABLE_HTTPSIG CURL_DISABLE_KERBEROS_AUTH
  CURL_DISABLE_MIME CURL_DISABLE_NEGOTIATE_AUTH CURL_DISABLE_NETRC CURL_DISABLE_PROGRESS_METER
  CURL_DISABLE_WEBSOCKETS CURL_DISABLE_OPENSSL_AUTO_LOAD_CONFIG`
const OFF = `BUILD_SHARED_LIBS BUILD_CURL_EXE BUILD_EXAMPLES BUILD_TESTING BUILD_LIBCURL_DOCS
  BUILD_MISC_DOCS ENABLE_CURL_MANUAL ENABLE_UNIX_SOCKETS CURL_BROTLI CURL_ZSTD CURL_USE_LIBPSL
  CURL_USE_LIBSSH2 CURL_USE_PKGCONFIG CURL_USE_CMAKECONFIG USE_LIBIDN2 USE_NGHTTP2 PICKY_COMPILER
  HAVE_DES_ECB_ENCRYPT HAVE_AWSLC HAVE_BORINGSSL HAVE_LIBRESSL`

/** curl's source ships inside a crate, which cargo fetches and verifies. */
function fetchSource() {
  return cached(`curl-${CURL_VERSION}-source`, (folder) => {
    const crate = join(folder, 'crate')
    mkdirSync(crate)
    writeFileSync(join(crate, 'lib.rs'), '')
    writeFileSync(
      join(crate, 'Cargo.toml'),
      `[package]\nname = "fetch"\nversion = "0.0.0"\n[lib]\npath = "lib.rs"\n[workspace]\n` +
        `[dependencies]\ncurl-sys = { version = "=${CRATE_VERSION}", default-features = false }\n`,
    )
    /** @type {{ packages: { name: string, manifest_path: string }[] }} */
    const { packages } = JSON.parse(
      run('cargo', ['metadata', '--format-version=1'], { cwd: crate }),
    )
    const manifest = packages.find(({ name }) => name === 'curl-sys')?.manifest_path
    if (!manifest || !readFileSync(join(crate, 'Cargo.lock'), 'utf8').includes(CRATE_CHECKSUM)) {
      throw new SetupError(`The crate curl-sys ${CRATE_VERSION} does not have the pinned checksum.`)
    }
    cpSync(join(dirname(manifest), 'curl'), folder, { recursive: true })
    rmSync(crate, { recursive: true })
    // The crate leaves out a folder that curl's CMake files expect.
    mkdirSync(join(folder, 'docs'), { recursive: true })
    writeFileSync(join(folder, 'docs/CMakeLists.txt'), '')
  })
}

/** @param {string} nodeDir */
async function bundled(nodeDir) {
  const { ESF_CURL_SOURCE, ESF_CROSS_CPU, CC, AR, RANLIB } = process.env
  const source = ESF_CURL_SOURCE ? resolve(ESF_CURL_SOURCE) : await fetchSource()
  const headers = join(nodeDir, 'include/node')
  const settings = [
    ...ON.split(/\s+/).map((name) => `${name}=ON`),
    ...OFF.split(/\s+/).map((name) => `${name}=OFF`),
    'CMAKE_BUILD_TYPE=Release',
    'CMAKE_C_FLAGS=-fvisibility=hidden -ffunction-sections -fdata-sections',
    'CMAKE_UNITY_BUILD_BATCH_SIZE=0',
    'CURL_CA_BUNDLE=none',
    'CURL_CA_PATH=none',
    `OPENSSL_INCLUDE_DIR=${headers}`,
    `ZLIB_INCLUDE_DIR=${headers}`,
    ...(ESF_CROSS_CPU
      ? ['CMAKE_SYSTEM_NAME=Linux', `CMAKE_SYSTEM_PROCESSOR=${ESF_CROSS_CPU}`]
      : []),
    ...(AR ? [`CMAKE_AR=${findProgram(AR) ?? AR}`] : []),
    ...(RANLIB ? [`CMAKE_RANLIB=${findProgram(RANLIB) ?? RANLIB}`] : []),
  ]
  const key = createHash('sha256')
    .update(JSON.stringify([source, settings, CC, process.arch]))
    .update(readFileSync(join(source, 'include/curl/curlver.h')))
    .update(readFileSync(join(headers, 'node_version.h')))
    .digest('hex')
  const built = await cached(`curl-build-${key.slice(0, 16)}`, (folder) => {
    // CMake wants library files, but the symbols come from node at load time.
    const empty = join(folder, 'libempty.a')
    writeFileSync(empty, '!<arch>\n')
    const libraries = ['OPENSSL_SSL_LIBRARY', 'OPENSSL_CRYPTO_LIBRARY', 'ZLIB_LIBRARY']
    const defines = [...settings, ...libraries.map((name) => `${name}=${empty}`)]
    const work = join(folder, 'work')
    run('cmake', ['-S', source, '-B', work, ...defines.map((define) => `-D${define}`)])
    run('cmake', ['--build', work, '--parallel', String(availableParallelism())])
    cpSync(join(work, 'lib/libcurl.a'), join(folder, 'libcurl.a'))
    rmSync(work, { recursive: true })
  })
  return {
    include: join(source, 'include'),
    libraries: join(built, 'libcurl.a'),
    defines: 'ESF_BUNDLED_CURL CURL_STATICLIB',
    licence: join(source, 'COPYING'),
  }
}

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
      '  - install CMake and set ESF_CURL_SOURCE to an unpacked curl release\n' +
      "  - install libcurl's development files (libcurl4-openssl-dev, libcurl-devel or curl-dev)",
  )
}

await main(async () => {
  const [nodeDir = '', field] = process.argv.slice(2)
  /** @type {Record<string, string>} */
  const curl = await provide(nodeDir)
  console.log(field ? curl[field] : JSON.stringify(curl))
})
