import { asModule } from '../../module-exports'
import { Connection } from '../connection'

export type { ConnectionOptions } from '../../base-connection'
export default Connection

module.exports = asModule(Connection)
