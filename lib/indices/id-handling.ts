// Finds out whether an index keeps the ids that it is given. Some logsdb indices do not.
import { ResponseError } from '../common/errors'
import { ID_PROBE, ID_SETTINGS, probeKeepsIds, settingsKeepIds } from '../transport/id-rules'
import { isUnavailable } from '../transport/retry'
import type { IndexApi } from './index-api'

/**
 * Whether the index keeps given ids, or undefined if it does not exist. Throws while the cluster
 * cannot be asked.
 */
export async function keepsGivenIds(index: IndexApi): Promise<boolean | undefined> {
  try {
    return await index.send('GET', ID_SETTINGS).then(settingsKeepIds, async (error) => {
      if (!(error instanceof ResponseError && error.type === 'security_exception')) throw error
      return probeKeepsIds(await index.send('POST', '/_bulk', ID_PROBE, { maxRetries: 0 }))
    })
  } catch (error) {
    if (!(error instanceof ResponseError) || error.status === 429 || isUnavailable(error.status))
      throw error
    return error.status === 404 ? undefined : true
  }
}
