import { asModule } from '../../module-exports'
import { Client } from '../client'

export type { ClientOptions, NodeOptions } from '../types'
export { Client as default }

module.exports = asModule(Client)
