import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort, serverFolder, startProcess, UNPRIVILEGED } from './process.ts';

/** Starts PgBouncer in transaction mode, in front of every database of a server, for one role. */
export async function startPgBouncer(
  program: string,
  serverUrl: string,
  role: { name: string; password: string },
  poolSize: number,
): Promise<{ port: number; stop(): Promise<void> }> {
  const folder = serverFolder('pgbouncer');
  const port = await freePort();
  const settings = [
    '[databases]',
    `* = host=127.0.0.1 port=${new URL(serverUrl).port}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = plain',
    'auth_file = users',
    'pool_mode = transaction',
    `default_pool_size = ${poolSize}`,
    'max_client_conn = 300',
    'server_login_retry = 0',
  ];
  writeFileSync(join(folder, 'users'), `"${role.name}" "${role.password}"\n`, { mode: 0o644 });
  writeFileSync(join(folder, 'pgbouncer.ini'), `${settings.join('\n')}\n`, { mode: 0o644 });
  const options = { ...UNPRIVILEGED, cwd: folder, ready: /process up/, stopSignal: 'SIGKILL' } as const;
  const pooler = await startProcess(program, ['pgbouncer.ini'], options);
  return {
    port,
    async stop() {
      await pooler.stop();
      rmSync(folder, { recursive: true });
    },
  };
}
