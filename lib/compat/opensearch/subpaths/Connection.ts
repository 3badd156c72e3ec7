import { asModule } from '../../module-exports'
import { Connection } from '../connection'

export type { ConnectionOptions } from '../../connections/base-connection'
export { Connection as default }

module.exports = asModule(Connection)
