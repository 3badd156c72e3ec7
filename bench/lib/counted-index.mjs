import { ClientBuilder } from 'elasticsearch-futures'

/**
 * Creates an index. The function that is returned counts its documents, and then makes it anew.
 * @param {string} url @param {string} index @param {object} definition
 */
export function emptiedOnCount(url, index, definition) {
  const client = ClientBuilder.create().setHosts(url).build()
  const create = () => client.indices.create({ index, body: JSON.stringify(definition) })
  create()
  return async () => {
    client.indices.refresh({ index })
    const { count } = client.count({ index })
    client.indices.delete({ index })
    create()
    return count
  }
}
