import { asModule } from '../../module-exports'
import { Serializer } from '../serializer'

export type { SerializerOptions } from '../serializer'
export default Serializer

module.exports = asModule(Serializer)
