import { BaseSerializer } from '../serializer'
import { classes } from './variant'

export class Serializer extends BaseSerializer {
  constructor({
    enablePrototypePoisoningProtection: enabled = false,
  }: { enablePrototypePoisoningProtection?: boolean | 'proto' | 'constructor' } = {}) {
    const protects = (key: string) => enabled === true || enabled === key
    super(classes, { proto: protects('proto'), constructor: protects('constructor') }, false)
  }
}
