// Builds the pinned curl static, leaving OpenSSL and zlib to the node binary.
import { createHash } from 'node:crypto'
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { dirname, join, resolve } from 'node:path'
import { cached, run, runInBackground, SetupError } from './system.mjs'

export const CURL_VERSION = '8.22.0'
const CRATE_VERSION = '0.4.91'
const CRATE_CHECKSUM = 'cd39579123e45bf762716bb893d43886ed1cabe6289455be29a4f1d4e37afb06'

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

const PATCHES = [
  // Node writes no TLS secrets to SSLKEYLOGFILE, and libcurl has no option against it.
  { file: 'lib/vtls/keylog.c', before: 'getenv("SSLKEYLOGFILE")', after: 'NULL' },
  // curl 8.22 reports a send error in place of an early 413.
  // A server that refuses an upload and closes makes the next send fail, with its answer unread.
  {
    file: 'lib/transfer.c',
    before: 'result = sendrecv_ul(data);',
    after: `result = sendrecv_ul(data);
    if(result == CURLE_SEND_ERROR && CURL_REQ_WANT_RECV(data))
      (void)sendrecv_dl(data, k);`,
  },
  // The same, where the close comes while the first part of the upload is being sent.
  {
    file: 'lib/request.c',
    before: '    return Curl_req_send_more(data);',
    after: `    result = Curl_req_send_more(data);
    return result == CURLE_SEND_ERROR ? CURLE_OK : result;`,
  },
]

/** @param {string} folder */
function patch(folder) {
  for (const { file, before, after } of PATCHES) {
    const text = readFileSync(join(folder, file), 'utf8')
    if (!text.includes(before))
      throw new SetupError(
        `curl's ${file} lacks a line that we patch. Use the source of curl ${CURL_VERSION}.`,
      )
    writeFileSync(join(folder, file), text.replace(before, after))
  }
}

const hashOf = (/** @type {unknown} */ value) =>
  createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, 8)

/** The user's own folder stays as it is. @param {string} source */
function patchedCopyOf(source) {
  const version = readFileSync(join(source, 'include/curl/curlver.h'), 'utf8')
  return cached(`curl-given-source-${hashOf([source, version, PATCHES])}`, (folder) => {
    cpSync(source, folder, { recursive: true })
    patch(folder)
  })
}

/** curl's source ships inside a crate, which cargo fetches and verifies. */
function fetchSource() {
  return cached(`curl-${CURL_VERSION}-source-${hashOf(PATCHES)}`, (folder) => {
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
    patch(folder)
    // The crate leaves out a folder that curl's CMake files expect.
    mkdirSync(join(folder, 'docs'), { recursive: true })
    writeFileSync(join(folder, 'docs/CMakeLists.txt'), '')
  })
}

/**
 * @param {string} nodeDir
 * @param {{ settings?: string[], flags?: string }} [cross] CMake's settings and the compiler's flags for another platform
 */
export async function bundled(nodeDir, cross = {}) {
  const { ESF_CURL_SOURCE, CC } = process.env
  const source = await (ESF_CURL_SOURCE ? patchedCopyOf(resolve(ESF_CURL_SOURCE)) : fetchSource())
  const headers = join(nodeDir, 'include/node')
  const settings = [
    ...ON.split(/\s+/).map((name) => `${name}=ON`),
    ...OFF.split(/\s+/).map((name) => `${name}=OFF`),
    'CMAKE_BUILD_TYPE=Release',
    `CMAKE_C_FLAGS=-fvisibility=hidden -ffunction-sections -fdata-sections -DOPENSSL_NO_ENGINE -DOPENSSL_NO_UI_CONSOLE ${cross.flags ?? ''}`,
    'CMAKE_UNITY_BUILD_BATCH_SIZE=0',
    'CURL_CA_BUNDLE=none',
    'CURL_CA_PATH=none',
    `OPENSSL_INCLUDE_DIR=${headers}`,
    `ZLIB_INCLUDE_DIR=${headers}`,
    ...(cross.settings ?? []),
  ]
  const key = createHash('sha256')
    .update(JSON.stringify([source, settings, CC, process.arch]))
    .update(readFileSync(join(source, 'include/curl/curlver.h')))
    .update(readFileSync(join(headers, 'node_version.h')))
    .digest('hex')
  const built = await cached(`curl-build-${key.slice(0, 16)}`, async (folder) => {
    // CMake wants library files, but the symbols come from node at load time.
    const empty = join(folder, 'libempty.a')
    writeFileSync(empty, '!<arch>\n')
    const libraries = [
      'OPENSSL_SSL_LIBRARY',
      'OPENSSL_CRYPTO_LIBRARY',
      'ZLIB_LIBRARY',
      'LIB_EAY',
      'SSL_EAY',
    ]
    const defines = [...settings, ...libraries.map((name) => `${name}=${empty}`)]
    const work = join(folder, 'work')
    await runInBackground(
      'cmake',
      ['-S', source, '-B', work, ...defines.map((define) => `-D${define}`)],
      { cwd: folder },
    )
    await runInBackground('cmake', ['--build', work], { cwd: folder })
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
