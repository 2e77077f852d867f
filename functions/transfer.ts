import type { Request, Response } from '@google-cloud/functions-framework';
import { loadProject } from '../src/config/project.ts';
import { parseRequest } from '../src/engine/request.ts';
import { runJob } from '../src/engine/run-job.ts';
import { failureOf } from '../src/report/failure.ts';
import { ConfigError, ForbiddenError, RefusedError, RequestError } from '../src/support/errors.ts';
import { authorize } from './authorize.ts';

/** POST a request, and get its result. */
export async function transfer(request: Request, response: Response): Promise<void> {
  const refuse = (status: number, error: string) => void response.status(status).json({ success: false, error });
  const denial = authorize(request.get('authorization'), process.env);
  if (denial?.status === 401) response.set('WWW-Authenticate', 'Bearer');
  if (denial) return refuse(denial.status, denial.error);
  if (request.method !== 'POST') {
    response.set('Allow', 'POST');
    return refuse(405, 'Send the request with POST.');
  }

  // The platform may take the CPU away once the caller has gone, and a frozen run would keep the target's lock.
  const departure = new AbortController();
  response.on('close', () => departure.abort(new Error('The caller closed the connection.')));
  try {
    const job = parseRequest(jsonBody(request));
    const project = await loadProject({ cwd: process.cwd(), variables: process.env });
    if (!project.configPath) {
      throw new ConfigError('The function has no configuration. Point ROWFERRY_CONFIG_FILE at a rowferry.yml.');
    }
    const result = await runJob(job, { project, remote: true, signal: departure.signal });
    response.status(result.success ? 200 : 'equal' in result ? 409 : 500).json(result);
  } catch (error) {
    const status = statusOf(error);
    const failure = failureOf(error);
    if (status === 500) console.error(JSON.stringify({ severity: 'ERROR', message: failure.error }));
    response.status(status).json({ ...failure, ...(error instanceof RequestError && { field: error.field }) });
  }
}

/** Read from the raw bytes, so that a missing Content-Type, as from `curl -d`, does not matter. */
function jsonBody({ rawBody }: Request): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(rawBody));
  } catch {
    throw new RequestError('The body must be a JSON object, such as {"job": "transfer", ...}.');
  }
}

function statusOf(error: unknown): number {
  if (error instanceof ForbiddenError) return 403;
  if (error instanceof RequestError) return 400;
  return error instanceof RefusedError ? 422 : 500;
}
