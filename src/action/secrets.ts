import * as core from '@actions/core';
import { looksLikeUrl, parseConnectionUrl } from '../config/connection-url.ts';
import { resolveEnvironment } from '../config/environment.ts';
import type { Project } from '../config/project.ts';

// The runner masks a secret only as a whole, so the password inside a secret URL must be named to it.

export function maskInputs(): void {
  mask(core.getInput('token'));
  for (const text of [core.getInput('source'), core.getInput('target')].filter(looksLikeUrl)) {
    const url = parseConnectionUrl(text);
    if (!url || url.password) mask(text);
    mask(url?.password);
  }
}

export function maskEnvironments(project: Project, names: Record<string, string>): void {
  for (const [field, name] of Object.entries(names)) mask(resolveEnvironment(project, name, field).connection.password);
}

function mask(secret: string | undefined): void {
  if (secret) for (const spelling of new Set([secret, encodeURIComponent(secret)])) core.setSecret(spelling);
}
