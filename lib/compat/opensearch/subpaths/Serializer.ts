import { asModule } from '../../module-exports'
import { Serializer } from '../serializer'

export type { SerializerOptions } from '../serializer'
export { Serializer as default }

module.exports = asModule(Serializer)
