// Fences a request to S3 by sending it presigned. The store refuses such a request once it has expired, by its own clock.
import type { PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import type { Fence } from './staging.ts';

type Signer = Awaited<ReturnType<S3Client['config']['signer']>>;
type HttpRequest = Parameters<Signer['sign']>[0];

interface Presigner {
  presign(request: HttpRequest, options: { signingDate: Date; expiresIn: number }): Promise<HttpRequest>;
}

/** Headers that a presigned request has no use for. */
const OF_HEADER_SIGNING = /^(authorization|x-amz-date|x-amz-security-token|amz-sdk-|x-amz-user-agent)/i;

function withoutSignature(request: HttpRequest): HttpRequest {
  const headers = Object.entries(request.headers).filter(([name]) => !OF_HEADER_SIGNING.test(name));
  return { ...request, headers: { ...Object.fromEntries(headers), 'x-amz-content-sha256': 'UNSIGNED-PAYLOAD' } };
}

/** It signs last, after the SDK's own signing, so that the SDK's retries and redirects to another region still apply. */
export function fenced<Command>(command: Command, s3: S3Client, fence: Fence | undefined): Command {
  if (!fence) return command;
  (command as PutObjectCommand).middlewareStack.add(
    (next, context) => async (args) => {
      const signer = (await s3.config.signer(context.endpointV2?.properties?.authSchemes?.[0])) as Signer & Presigner;
      const term = { signingDate: fence.start, expiresIn: fence.seconds };
      return next({ ...args, request: await signer.presign(withoutSignature(args.request as HttpRequest), term) });
    },
    { step: 'deserialize', priority: 'low' },
  );
  return command;
}
