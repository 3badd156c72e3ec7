import { asModule } from '../../module-exports'
import { Client } from '../client'

export type { ClientOptions, NodeOptions } from '../types'
export default Client

module.exports = asModule(Client)
