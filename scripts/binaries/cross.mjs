// Builds the addon for one platform with Zig, which brings every platform's headers and C++ library.
import { createHash } from 'node:crypto'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { bundled } from '../lib/curl.mjs'
import { writeOneUnit } from '../lib/one-unit.mjs'
import { cached, root, run, runInBackground } from '../lib/system.mjs'
import { pathOf } from './targets.mjs'
import { importsSource } from './windows-imports.mjs'

/** @typedef {import('./targets.mjs').Target} Target */

const COMPILE =
  `-std=c++17 -O2 -g0 -fPIC -fvisibility=hidden -ffunction-sections -fdata-sections -Wall -Wextra -Werror
  -DNAPI_VERSION=8 -DNAPI_CPP_EXCEPTIONS -DNODE_ADDON_API_CPP_EXCEPTIONS_ALL -DNODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS
  -DESF_BUNDLED_CURL -DCURL_STATICLIB`.split(/\s+/)

const SYSTEMS = {
  linux: {
    // To link its probes as programs, Zig would compile all of musl.
    cmake: [
      'CMAKE_SYSTEM_NAME=Linux',
      'CMAKE_EXE_LINKER_FLAGS=-shared -Wl,-z,defs,--no-gc-sections',
      'CMAKE_C_COMPILER_ID_TEST_FLAGS_FIRST=-c',
    ],
    compile: [],
    link: [
      '-Wl,--gc-sections',
      '-Wl,-z,nodelete',
      `-Wl,--version-script=${root}/native/binding/exports.map`,
    ],
  },
  darwin: {
    // curl asks Apple's frameworks only to wake up the system's NAT64, which is left out.
    cmake: [
      'CMAKE_SYSTEM_NAME=Darwin',
      'CMAKE_INSTALL_NAME_TOOL=true',
      ...['SYSTEMCONFIGURATION', 'COREFOUNDATION', 'CORESERVICES'].map(
        (name) => `${name}_FRAMEWORK=unused`,
      ),
    ],
    compile: [],
    link: ['-Wl,-undefined,dynamic_lookup', '-Wl,-dead_strip'],
  },
  win32: {
    cmake: ['CMAKE_SYSTEM_NAME=Windows', 'CMAKE_RC_COMPILER=true'],
    compile: ['-DNAPI_EXTERN='],
    link: ['ws2_32', 'crypt32', 'bcrypt', 'iphlpapi', 'secur32'].map((name) => `-l${name}`),
  },
}
const NO_APPLE_PROXIES =
  '#define CFDictionaryRef void*\n#define SCDynamicStoreCopyProxies(store) 0\n#define CFRelease(object)\n'

/** CMake and node-gyp want tools that are one word. @param {string} zig @param {Target} target */
export function toolsFor(zig, { triple }) {
  // Zig compiles its libraries anew for other flags, so CMake's probes get those of the last link.
  const tools = {
    cc: `cc -target ${triple} -O2 -g0 -s -fPIC`,
    'c++': `c++ -target ${triple} -g0`,
    ar: 'ar',
    ranlib: 'ranlib',
  }
  const key = createHash('sha256')
    .update(zig + run(zig, ['version']) + tools.cc + tools['c++'])
    .digest('hex')
  return cached(`zig-tools-${key.slice(0, 16)}`, (draft) => {
    for (const [name, words] of Object.entries(tools))
      writeFileSync(join(draft, name), `#!/bin/sh\nexec '${zig}' ${words} "$@"\n`, { mode: 0o755 })
    mkdirSync(join(draft, 'SystemConfiguration'))
    writeFileSync(join(draft, 'SystemConfiguration/SCDynamicStoreCopySpecific.h'), NO_APPLE_PROXIES)
  })
}

/** Writes all.o into `cwd`. @param {string} zig @param {Target} target @param {{ nodeDir: string, curlInclude: string, cwd: string }} places */
export async function compileAddon(zig, target, { nodeDir, curlInclude, cwd }) {
  const headers = [
    curlInclude,
    join(nodeDir, 'include/node'),
    join(root, 'node_modules/node-addon-api'),
  ].flatMap((folder) => ['-isystem', folder])
  const flags = [
    ...COMPILE,
    ...SYSTEMS[target.system].compile,
    `-I${join(root, 'native')}`,
    ...headers,
  ]
  writeOneUnit(join(cwd, 'all.cpp'))
  await runInBackground(
    zig,
    ['c++', '-target', target.triple, ...flags, '-c', 'all.cpp', '-o', 'all.o'],
    { cwd },
  )
}

/** @param {string} zig @param {Target} target @param {string} nodeDir */
export async function crossBuild(zig, target, nodeDir) {
  const system = SYSTEMS[target.system]
  const tools = await toolsFor(zig, target)
  const curl = await bundled(nodeDir, {
    settings: [
      ...system.cmake,
      `CMAKE_SYSTEM_PROCESSOR=${target.triple.split('-')[0]}`,
      `CMAKE_C_COMPILER=${tools}/cc`,
      `CMAKE_AR=${tools}/ar`,
      `CMAKE_RANLIB=${tools}/ranlib`,
    ],
    flags: `-I${tools}`,
  })
  const cwd = mkdtempSync(join(tmpdir(), 'esf-binary-'))
  const compiler = (/** @type {string} */ name, /** @type {string[]} */ args) =>
    runInBackground(zig, [name, '-target', target.triple, ...args], { cwd })
  try {
    await compileAddon(zig, target, { nodeDir, curlInclude: curl.include, cwd })
    const objects = ['all.o']
    if (target.system === 'win32') {
      run(zig, ['ar', 'x', curl.libraries], { cwd })
      writeFileSync(
        join(cwd, 'imports.c'),
        importsSource(
          readdirSync(cwd)
            .filter((name) => /\.o(bj)?$/.test(name))
            .map((name) => readFileSync(join(cwd, name))),
        ),
      )
      await compiler('cc', ['-O2', '-g0', '-c', 'imports.c', '-o', 'imports.o'])
      objects.push('imports.o')
    }
    await compiler('c++', [
      '-shared',
      '-O2',
      '-s',
      ...objects,
      curl.libraries,
      ...system.link,
      '-o',
      'addon.node',
    ])
    const path = join(root, pathOf(target))
    mkdirSync(dirname(path), { recursive: true })
    writeFileSync(path, readFileSync(join(cwd, 'addon.node')), { mode: 0o755 })
  } finally {
    rmSync(cwd, { recursive: true })
  }
}
