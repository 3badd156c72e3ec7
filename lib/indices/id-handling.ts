// Finds out whether an index keeps the ids that it is given. Some logsdb indices do not.
import { isRecord } from '../common/checks'
import { ResponseError } from '../common/errors'
import { isUnavailable } from '../transport/retry'
import type { IndexApi } from './index-api'

const ROUTING_SETTINGS = 'index.mode,index.routing_path,index.logsdb.route_on_sort_fields'
/** No server can store this. One that derives ids from documents fails on its routing first. */
const PROBE = '{"create":{"_id":"probe","pipeline":"_none"}}\n[]\n'

function replacesIds(index: unknown): boolean {
  const settings = isRecord(index) && isRecord(index.settings) ? index.settings : {}
  return (
    settings['index.logsdb.route_on_sort_fields'] === 'true' ||
    (settings['index.mode'] === 'logsdb' && settings['index.routing_path'] !== undefined)
  )
}

/** Undefined if the index does not exist. Throws while the cluster cannot be asked. */
export async function keepsGivenIds(index: IndexApi): Promise<boolean | undefined> {
  try {
    const indices = await index
      .send('GET', `/_settings/${ROUTING_SETTINGS}?flat_settings=true`)
      .catch(async (error) => {
        if (!(error instanceof ResponseError && error.type === 'security_exception')) throw error
        return JSON.stringify(await index.send('POST', '/_bulk', PROBE, { maxRetries: 0 }))
      })
    if (typeof indices === 'string') return !indices.includes('Error extracting routing')
    return !Object.values(isRecord(indices) ? indices : {}).some(replacesIds)
  } catch (error) {
    if (!(error instanceof ResponseError) || error.status === 429 || isUnavailable(error.status))
      throw error
    return error.status === 404 ? undefined : true
  }
}
