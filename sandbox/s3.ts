import { join } from 'node:path';
import { ROOT, type Server, startProcess } from './process.ts';

// Keeps Amazon's library, here and in every child process, from probing for a metadata server.
process.env.AWS_EC2_METADATA_DISABLED = 'true';
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED = 'true';

/** The emulator takes any login, and a client needs one. */
export const S3_LOGIN = {
  AWS_ACCESS_KEY_ID: 'emulator',
  AWS_SECRET_ACCESS_KEY: 'emulator',
  AWS_EC2_METADATA_DISABLED: 'true',
};

/** Starts fauxqs, which keeps its objects in memory. Reach it through `startS3Proxy`, which adds what it lacks. */
export async function startS3(): Promise<Server> {
  const script = join(ROOT, 'sandbox', 's3-emulator', 'server.mjs');
  const { line, stop } = await startProcess(process.execPath, [script], { ready: /http:\/\/127\S+(?=\n)/ });
  return { url: line, stop };
}
