C     A Fortran 77 program for L-BFGS-B, with a TIMER of its own. It
C     reads IPRINT, fits a membrane under a ceiling, and prints it.
      PROGRAM CALLER
      IMPLICIT NONE
      INTEGER N, M
      PARAMETER (N = 12, M = 4)
      INTEGER I, IPRINT, NBD(N), IWA(3*N), ISAVE(44)
      DOUBLE PRECISION X(N), L(N), U(N), G(N), F, DSAVE(29), D, CLOCK
      DOUBLE PRECISION WA(2*M*N + 5*N + 11*M*M + 8*M)
      CHARACTER*60 TASK, CSAVE
      LOGICAL LSAVE(4)
      READ (*, *) IPRINT
      CALL TIMER(CLOCK)
      IF (CLOCK .GT. 0) STOP 2
      DO 10 I = 1, N
         NBD(I) = MOD(I, 4)
         L(I) = 0
         U(I) = 0.6D0
         X(I) = -1
   10 CONTINUE
      TASK = 'START'
   20 CALL SETULB(N, M, X, L, U, NBD, F, G, 1D1, 1D-7, WA, IWA, TASK,
     &            IPRINT, CSAVE, LSAVE, ISAVE, DSAVE)
      IF (TASK .EQ. 'NEW_X') GO TO 20
      IF (TASK(1:2) .EQ. 'FG') THEN
         F = 0
         DO 30 I = 1, N
            F = F + EXP(X(I)) - 0.3D0*I*X(I)
            G(I) = EXP(X(I)) - 0.3D0*I
   30    CONTINUE
         DO 40 I = 2, N
            D = X(I) - X(I-1)
            F = F + D*D
            G(I) = G(I) + 2*D
            G(I-1) = G(I-1) - 2*D
   40    CONTINUE
         GO TO 20
      END IF
      WRITE (*, '(A, 12F10.6)') 'x =', X
      IF (TASK(1:4) .NE. 'CONV') STOP 1
      END

      SUBROUTINE TIMER(CLOCK)
      DOUBLE PRECISION CLOCK
      CLOCK = -1
      END
