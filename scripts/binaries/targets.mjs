// The platforms that binaries are built for.

/** @typedef {{ system: 'linux' | 'darwin' | 'win32', arch: string, libc?: string, triple: string }} Target */

export const OLDEST_MACOS = '11.0'
const CPUS = { x64: 'x86_64', arm64: 'aarch64' }

/** @type {Target[]} */
export const TARGETS = [
  ...Object.entries(CPUS).flatMap(([arch, cpu]) => [
    /** @type {Target} */ ({
      system: 'linux',
      arch,
      libc: 'glibc',
      triple: `${cpu}-linux-gnu.2.17`,
    }),
    /** @type {Target} */ ({ system: 'linux', arch, libc: 'musl', triple: `${cpu}-linux-musl` }),
    /** @type {Target} */ ({ system: 'darwin', arch, triple: `${cpu}-macos.${OLDEST_MACOS}` }),
  ]),
  { system: 'win32', arch: 'x64', triple: 'x86_64-windows-gnu' },
]

/** @param {Omit<Target, 'triple'>} target */
export const nameOf = ({ system, arch, libc }) => `${system}-${arch}${libc ? ` (${libc})` : ''}`

/** Where node-gyp-build looks for it. @param {Omit<Target, 'triple'>} target */
export const pathOf = ({ system, arch, libc }) =>
  `prebuilds/${system}-${arch}/elasticsearch-futures${libc ? `.${libc}` : ''}.node`

/** The release workflow cross-builds these, and has a runner of their own for the others. @param {Target} target */
export const hasNoRunner = ({ system, libc }) => system === 'win32' || libc === 'musl'
