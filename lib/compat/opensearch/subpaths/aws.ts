export * from '../aws'
