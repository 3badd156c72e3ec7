// A scripted cluster that keeps documents, and misbehaves by a seeded plan.

/** What one operation does to `documents`. It is also the oracle, applied in source order. */
export function apply(documents, { name, meta, document }) {
  const id = `${meta._index ?? 'a'}/${meta._id}`
  const body = document && JSON.parse(document)
  const present = documents[id]
  const refusal = (status) => ({ status, error: { type: `refused_${status}` } })
  if (body?.bad) return refusal(400)
  if (name === 'create' && present) return refusal(409)
  if (name === 'update' && !present && !body.doc_as_upsert && !body.upsert) return refusal(404)
  if (name === 'delete') delete documents[id]
  else if (name !== 'update') documents[id] = body
  else if (body.script) documents[id] = { ...present, log: `${present?.log ?? ''}${body.script}` }
  else documents[id] = { ...present, ...body.doc }
  return { status: 200 }
}

/** `data`: a `seed`, the shares of `refusals` and `resets`, and the longest `delay`. */
export const modelCluster = `async ({ state, data, bulk, body, method }) => {
  if (method === 'GET') return { status: 403 }
  state.documents ??= {}
  state.seed ??= data.seed >>> 0
  const random = () => {
    state.seed = (Math.imul(state.seed, 1664525) + 1013904223) >>> 0
    return state.seed / 2 ** 32
  }
  const { refusals = 0, resets = 0, delay = 0 } = data
  await new Promise((resolve) => setTimeout(resolve, random() * delay))
  if (random() < refusals / 2) return { status: 429 }
  if (random() < refusals / 2 && body.split('\\n').length > 3) return { status: 413 }
  const cutAt = random() < resets ? Math.floor(random() * 60) : Infinity
  const reply = bulk((operation, position) =>
    position >= cutAt || random() < refusals
      ? { status: 429, error: { type: 'busy' } }
      : (${apply})(state.documents, operation),
  )
  return cutAt === Infinity ? reply : 'reset'
}`
