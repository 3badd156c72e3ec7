import { asModule } from '../../shared'
import { Client } from '../client'

export type { ClientOptions, NodeOptions } from '../types'
export { Client as default }

module.exports = asModule(Client)
