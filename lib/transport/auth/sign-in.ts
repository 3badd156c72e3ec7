// The layer that signs in. It decides whose credentials a request carries. It never carries two sets.

import type { Dispatch } from '../dispatch'
import type { HeaderSet } from '../headers'
import type { Address } from '../hosts/address'
import type { Transport } from '../transport'
import type { RenewableAuth } from './renewable-auth'

/** A fixed authorization line, '' for none, or credentials that can change. */
export type Auth = string | RenewableAuth

/** The nearest source wins: a header, a child client, the host's URL, and then the client. */
function authFor(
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

export function signingIn(transport: Transport, next: Dispatch): Dispatch {
  const dispatch: Dispatch = (attempt, handler) => {
    const { call } = attempt
    const auth = authFor(call.settings, attempt.host, transport.auth)
    attempt.auth = auth
    if (typeof auth === 'string') return next(attempt, handler)
    const onError = (error: unknown) => handler.onError(error)
    const resume = () => dispatch(attempt, handler)
    if (auth.holds(() => ({ mayBlock: call.mayBlock, resume, fail: onError }))) return
    const { generation } = auth
    next(attempt, {
      onError,
      onOverdue: (_, runningFor) => handler.onOverdue?.(attempt, runningFor),
      // A refused secret is renewed once for each request, and that counts as no retry.
      onReply(_, reply) {
        const mayRenew = !call.hasRenewed && !call.abortCause
        if (!mayRenew || !auth.wantsRenewal(reply, call.request.method, generation))
          return handler.onReply(attempt, reply)
        call.hasRenewed = true
        attempt.delay = 0
        resume()
      },
    })
  }
  return dispatch
}
