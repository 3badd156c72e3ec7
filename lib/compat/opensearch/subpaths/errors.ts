export * from '../errors'
