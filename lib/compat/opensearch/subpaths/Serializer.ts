import { asModule } from '../../shared'
import { Serializer } from '../variant'

export type { SerializerOptions } from '../variant'
export { Serializer as default }

module.exports = asModule(Serializer)
