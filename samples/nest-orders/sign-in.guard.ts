import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';

/** Stands for Passport or the like. It believes a header, which a real guard must not. */
@Injectable()
export class SignInGuard implements CanActivate {
  canActivate(context: ExecutionContext): boolean {
    const request = context.switchToHttp().getRequest();
    if (request.headers['x-user'] === 'ann') request.user = { name: 'ann', roles: ['clerk'] };
    return true;
  }
}
