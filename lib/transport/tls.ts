import { readFileSync } from 'node:fs'
import { isUint8Array } from 'node:util/types'
import { ConfigurationError, messageOf } from '../common/errors'
import type { ChannelSettings } from '../engine/addon'

// node:tls and node:crypto are slow to load, and a client without TLS needs neither.
const tls = (): typeof import('node:tls') & { getCACertificates?(): string[] } =>
  require('node:tls')
const crypto = (): typeof import('node:crypto') => require('node:crypto')

const CERTIFICATE = /-----BEGIN ((?:TRUSTED )?CERTIFICATE)-----[^-]+-----END \1-----/g

export interface TlsOptions {
  /** true for Node's own trust, false for none, or PEM text. */
  verification: boolean | string
  certificate?: string
  key?: string
  passphrase?: string
  /** The SHA-256 of the certificate to trust, in lower-case hex. */
  fingerprint?: string
  serverName?: string
}

/** Takes PEM text, its bytes, or the path of a file that holds it. */
export function readPem(what: string, source: unknown): string {
  if (isUint8Array(source)) return Buffer.from(source).toString()
  if (typeof source !== 'string' || source === '') {
    throw new ConfigurationError(`${what} must be PEM text or the path of a PEM file`)
  }
  if (source.includes('-----BEGIN')) return source
  try {
    return readFileSync(source, 'utf8')
  } catch (error) {
    // What does not look like a path may be a key that lost its first line.
    const shown = source.length < 200 && !/\n|^[\w+/=]{40,}$/.test(source) ? ` ${source}` : ''
    throw new ConfigurationError(
      `${what}: cannot read the file${shown} (${(error as NodeJS.ErrnoException).code})`,
    )
  }
}

function checkFails(message: string): never {
  throw new ConfigurationError(message)
}

/** Takes what readPem takes, or a list of such. */
export function readCertificates(what: string, source: unknown): string {
  const texts = [source].flat().map((one) => readPem(what, one))
  const certificates = texts.flatMap(
    (text) => text.match(CERTIFICATE) ?? checkFails(`${what} holds no PEM certificate`),
  )
  try {
    for (const certificate of certificates) new (crypto().X509Certificate)(certificate)
  } catch (error) {
    throw new ConfigurationError(`${what} holds a damaged certificate: ${messageOf(error)}`)
  }
  if (certificates.length === 0) throw new ConfigurationError(`${what} holds no PEM certificate`)
  return `${certificates.join('\n')}\n`
}

function extraCertificates(): string[] {
  try {
    return readFileSync(process.env.NODE_EXTRA_CA_CERTS ?? '', 'utf8').match(CERTIFICATE) ?? []
  } catch {
    return [] // Node has already warned about it.
  }
}

function nodeTrust(): { authorities: string; trustOpensslDefaults: boolean } {
  const flags = `${process.execArgv.join(' ')} ${process.env.NODE_OPTIONS}`
  const trustOpensslDefaults = /--use[-_]openssl[-_]ca/.test(flags)
  const certificates = tls().getCACertificates?.() ?? [
    ...(trustOpensslDefaults ? [] : tls().rootCertificates),
    ...extraCertificates(),
  ]
  return { authorities: [...new Set(certificates)].join('\n'), trustOpensslDefaults }
}

function checkIdentity(cert: string, key: string, passphrase: string): void {
  if (!cert || !key)
    throw new ConfigurationError('a client certificate needs both setSSLCert and setSSLKey')
  try {
    const matches = new (crypto().X509Certificate)(cert).checkPrivateKey(
      crypto().createPrivateKey({ key, passphrase }),
    )
    if (!matches) throw new ConfigurationError('they do not belong together')
  } catch (error) {
    throw new ConfigurationError(
      `the client certificate and key (or its passphrase) cannot be used: ${messageOf(error)}`,
    )
  }
}

export function tlsSettings(
  options: TlsOptions,
  usesTls: boolean,
): Omit<ChannelSettings, 'proxy' | 'connectTimeout' | 'idleTimeout'> {
  const {
    verification,
    certificate = '',
    passphrase = '',
    fingerprint = '',
    serverName = '',
  } = options
  const key = options.key ?? (certificate.includes('PRIVATE KEY') ? certificate : '')
  if (certificate || key) checkIdentity(certificate, key, passphrase)
  const trust =
    verification === true && usesTls
      ? nodeTrust()
      : {
          authorities: typeof verification === 'string' ? verification : '',
          trustOpensslDefaults: false,
        }
  const trustPartialChains = typeof verification === 'string'
  return {
    verify: verification !== false,
    trustPartialChains,
    ...trust,
    certificate,
    key,
    passphrase,
    fingerprint,
    serverName,
  }
}
