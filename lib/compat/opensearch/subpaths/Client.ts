export { Client } from '../client'
export type { ClientExtendsCallbackOptions, ClientOptions, NodeOptions } from '../types'
