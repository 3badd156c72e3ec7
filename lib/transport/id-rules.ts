// How to tell that an index replaces the ids that it is given, so that a repeated write stores a
// second copy. From Elasticsearch 8.18 on, a logsdb index that routes on its sort fields does so:
// https://github.com/elastic/elasticsearch/pull/116687
import { isRecord } from '../common/checks'

/** The request for the settings that tell. It follows the index's name in the path. */
export const ID_SETTINGS =
  '/_settings/index.mode,index.routing_path,index.logsdb.route_on_sort_fields?flat_settings=true'

/**
 * A bulk body that tests the index for a user who may not see its settings. No server can store it.
 */
export const ID_PROBE = '{"create":{"_id":"probe","pipeline":"_none"}}\n[]\n'

export function settingsKeepIds(reply: unknown): boolean {
  return !Object.values(isRecord(reply) ? reply : {}).some((index) => {
    const settings = isRecord(index) && isRecord(index.settings) ? index.settings : {}
    return (
      settings['index.logsdb.route_on_sort_fields'] === 'true' ||
      (settings['index.mode'] === 'logsdb' && settings['index.routing_path'] !== undefined)
    )
  })
}

/** An index that derives ids from documents fails on the probe's routing first. */
export const probeKeepsIds = (reply: unknown) =>
  !JSON.stringify(reply).includes('Error extracting routing')
