import { BaseSerializer } from '../serializer'
import type { ClientOptions } from './types'
import { classes } from './variant'

export type SerializerOptions = Pick<
  ClientOptions,
  'disablePrototypePoisoningProtection' | 'enableLongNumeralSupport'
>

export class Serializer extends BaseSerializer {
  constructor({
    disablePrototypePoisoningProtection: disabled,
    enableLongNumeralSupport,
  }: SerializerOptions = {}) {
    const protects = (key: string) => disabled !== true && disabled !== key
    super(
      classes,
      { proto: protects('proto'), constructor: protects('constructor') },
      enableLongNumeralSupport === true,
    )
  }
}
