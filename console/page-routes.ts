// The console's pages. They are plain links and forms.
import type { FastifyReply } from 'fastify';
import { z } from 'zod';
import { JobError, messageOf } from '../common/errors.ts';
import { HTML_TYPE } from '../common/html/page.ts';
import { type Access, TOKEN, TOKEN_COOKIE } from './access.ts';
import { ConsoleError } from './backend.ts';
import { paramsFrom } from './form.ts';
import { formView } from './pages/form.ts';
import { framed, runPath, signInView, type View } from './pages/frame.ts';
import { homeView, runsView } from './pages/lists.ts';
import { runView } from './pages/run.ts';
import { tableView } from './pages/table.ts';
import { filterOf, ofJob, ofRun, ofTable, paging, type RouteContext, rowsFor } from './route-context.ts';

const LONGEST_COOKIE = 4000;

const hidden = <T extends object>(schema: T) => ({ schema: { ...schema, hide: true } });

export function sendView(access: Access, reply: FastifyReply, view: View): FastifyReply {
  return reply.type(HTML_TYPE).send(framed(view, access.kind === 'shared'));
}

function addSignIn({ app }: RouteContext, access: Extract<Access, { kind: 'shared' }>): void {
  // Only a path of our own, so that no link can send a visitor elsewhere.
  const returning = z.object({
    next: z
      .string()
      .regex(/^\/(?![/\\])[\x21-\x7e]*$/)
      .catch('/'),
  });
  app.get('/sign-in', hidden({ querystring: returning }), (request, reply) =>
    sendView(access, reply, signInView(request.query.next)),
  );
  app.post('/sign-in', hidden({ body: returning.extend({ token: z.string().trim() }) }), async (request, reply) => {
    const { token, next } = request.body;
    const refusal =
      TOKEN.test(token) && token.length <= LONGEST_COOKIE
        ? await access.check(token).then(() => undefined, messageOf)
        : 'it is no token, or is too long for a cookie';
    if (refusal !== undefined) return sendView(access, reply.code(401), signInView(next, refusal));
    return reply
      .setCookie(TOKEN_COOKIE, token, { path: '/', httpOnly: true, sameSite: 'lax', secure: 'auto' })
      .redirect(next, 303);
  });
  app.post('/sign-out', hidden({}), (_request, reply) =>
    reply.clearCookie(TOKEN_COOKIE, { path: '/' }).redirect('/sign-in', 303),
  );
}

export function addPageRoutes(context: RouteContext, access: Access): void {
  const { app, backendOf, scratchFor } = context;
  if (access.kind === 'shared') addSignIn(context, access);

  app.get('/', hidden({}), async (request, reply) => {
    const backend = backendOf(request);
    return sendView(access, reply, homeView(...(await Promise.all([backend.jobs(), backend.runs()]))));
  });

  app.get(
    '/jobs/:job',
    hidden({ params: ofJob, querystring: z.object({ like: z.string().optional() }) }),
    async (request, reply) => {
      const backend = backendOf(request);
      const { like } = request.query;
      const job = await backend.job(request.params.job);
      return sendView(access, reply, formView(job, { like: like ? (await backend.run(like)).params : undefined }));
    },
  );

  app.post(
    '/jobs/:job',
    hidden({ params: ofJob, body: z.record(z.string(), z.string()).nullish() }),
    async (request, reply) => {
      const backend = backendOf(request);
      const posted = request.body ?? {};
      const job = await backend.job(request.params.job);
      try {
        return await reply.redirect(runPath(await backend.start(job.id, paramsFrom(job, posted))), 303);
      } catch (error) {
        if (!(error instanceof JobError || error instanceof ConsoleError)) throw error;
        return sendView(
          access,
          reply.code(error instanceof ConsoleError ? error.statusCode : 400),
          formView(job, { posted, fault: error.message }),
        );
      }
    },
  );

  app.get('/runs', hidden({}), async (request, reply) =>
    sendView(access, reply, runsView(await backendOf(request).runs())),
  );

  app.get('/runs/:run', hidden({ params: ofRun }), async (request, reply) => {
    const backend = backendOf(request);
    const run = await backend.run(request.params.run);
    const content = await backend
      .content(run.id, () => scratchFor(reply))
      .catch((error: unknown) => ({ problem: messageOf(error) }));
    return sendView(access, reply, runView(run, content));
  });

  app.post('/runs/:run/stop', hidden({ params: ofRun }), async (request, reply) => {
    await backendOf(request).stop(request.params.run);
    return reply.redirect(runPath(request.params.run), 303);
  });

  app.get('/runs/:run/tables/:table', hidden({ params: ofTable, querystring: paging }), async (request, reply) => {
    const run = await backendOf(request).run(request.params.run);
    const rows = await rowsFor(context, request, reply);
    return sendView(access, reply, tableView(run, rows, filterOf(request.query), request.query.page));
  });
}
