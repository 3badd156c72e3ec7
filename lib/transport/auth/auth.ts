// Decides whose credentials a request carries. It never carries two sets.
import type { HeaderSet } from '../headers'
import type { Address } from '../hosts/address'
import type { RenewableAuth } from './renewable-auth'

/** A fixed authorization line, '' for none, or credentials that can change. */
export type Auth = string | RenewableAuth

/** The nearest source wins: a header, a child client, the host's URL, and then the client. */
export function authFor(
  settings: { headers: HeaderSet; auth: Auth | undefined },
  host: Address,
  ofClient: Auth,
): Auth {
  if (settings.headers.has('authorization')) return ''
  return settings.auth ?? (host.authorization || ofClient)
}

export const renewableIn = (auth: Auth) => (typeof auth === 'string' ? undefined : auth)

/** The authorization line to send. For AWS there is none, as the addon adds the signature. */
export const lineOf = (auth: Auth) => (typeof auth === 'string' ? auth : auth.line)

/** The secrets as header lines, for removing them from error messages. */
export const secretsOf = (auth: Auth) => (typeof auth === 'string' ? auth : auth.secretLines)
