// Stands in for @opensearch-project/opensearch/aws and /aws-v3.
import type { AwsCredentials, AwsSigning } from '../../transport/auth/renewable-auth'
import { OpenSearchClientError } from './errors'

export interface AwsSigv4SignerOptions {
  region: string
  service?: 'es' | 'aoss'
  /** Default: the provider of @aws-sdk/credential-provider-node, which the program must have installed. */
  getCredentials?(): AwsCredentials | PromiseLike<AwsCredentials>
}

export interface AwsSigv4SignerResponse {
  awsSigning: AwsSigning
}

export class AwsSigv4SignerError extends OpenSearchClientError {
  override name = 'AwsSigv4SignerError'
}

function providerOfTheProgram(): () => Promise<AwsCredentials> {
  try {
    return require('@aws-sdk/credential-provider-node').defaultProvider()
  } catch {
    throw new AwsSigv4SignerError(
      'Give getCredentials, or install @aws-sdk/credential-provider-node',
    )
  }
}

/** Spread what it returns into the client's options. */
export function AwsSigv4Signer({
  region,
  service,
  getCredentials,
}: AwsSigv4SignerOptions): AwsSigv4SignerResponse {
  if (!region) throw new AwsSigv4SignerError('Region cannot be empty')
  return { awsSigning: { region, service, credentials: getCredentials ?? providerOfTheProgram() } }
}
