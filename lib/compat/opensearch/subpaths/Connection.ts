import { asModule } from '../../shared'
import { Connection } from '../connection'

export type { ConnectionOptions } from '../../connections/base-connection'
export { Connection as default }

module.exports = asModule(Connection)
